/* Stands in for libbpf's header. The simulated kernel has every field, where kernel.bpf.h says. */
#pragma once

#define bpf_core_field_exists(...) true
#define bpf_core_type_size(type) sizeof(type)
#define BPF_CORE_READ(from, field) ((from)->field)
#define BPF_CORE_READ_BITFIELD(from, field) ((from)->field)
