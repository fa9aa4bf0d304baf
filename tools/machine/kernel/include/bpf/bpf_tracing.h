/* Stands in for libbpf's header. A program is a plain function, which hosted.h declares. */
#pragma once

#define BPF_PROG(name, ...) name(__VA_ARGS__)
