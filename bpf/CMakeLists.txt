include(${PROJECT_SOURCE_DIR}/cmake/libbpf.cmake)
find_program(COOLSCHED_BPF_CLANG NAMES clang-19 clang REQUIRED)
find_program(COOLSCHED_BPF_STRIP NAMES llvm-strip-19 llvm-strip)

set(source ${CMAKE_CURRENT_SOURCE_DIR}/scheduler.bpf.c)
set(object ${CMAKE_CURRENT_BINARY_DIR}/scheduler.bpf.o)
set(flags --target=bpf -mcpu=v3 -std=gnu17 -g -O2
          -Wall -Wextra -Wshadow -Wno-unused-parameter
          -ffile-prefix-map=${PROJECT_SOURCE_DIR}/= -I${PROJECT_SOURCE_DIR}
          -isystem ${libbpf_headers} -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE})
# Clang 21 and later fault the variable that libbpf's BPF_CORE_READ fills.
list(APPEND flags -Wno-unknown-warning-option -Wno-default-const-init-var-unsafe)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  list(APPEND flags -D__TARGET_ARCH_x86)
endif()
if(COOLSCHED_WERROR)
  list(APPEND flags -Werror)
endif()
# For clang-tidy and clangd.
list(JOIN flags "\n" lines)
file(CONFIGURE OUTPUT compile_flags.txt CONTENT "${lines}\n")

# -g is for the BTF. The DWARF that comes with it is of no use to the kernel.
if(COOLSCHED_BPF_STRIP)
  set(strip_dwarf COMMAND ${COOLSCHED_BPF_STRIP} -g ${object})
endif()
add_custom_command(OUTPUT ${object}
  COMMAND ${COOLSCHED_BPF_CLANG} ${flags} -MD -MF ${object}.d -c ${source} -o ${object}
  ${strip_dwarf}
  DEPENDS ${source}
  DEPFILE ${object}.d
  COMMENT "Building BPF object bpf/scheduler.bpf.o"
  VERBATIM)

coolsched_room(bpf_object SOURCES object.cpp)
set_source_files_properties(object.cpp PROPERTIES
  OBJECT_DEPENDS ${object}
  COMPILE_DEFINITIONS COOLSCHED_BPF_OBJECT="${object}")
# A compiler cache or a link-time optimiser would not see the file behind .incbin.
set_target_properties(bpf_object PROPERTIES UNITY_BUILD OFF CXX_COMPILER_LAUNCHER "")
target_compile_options(bpf_object PRIVATE -fno-lto)

# For code that needs this folder's headers, or compiles the scheduler for the host.
add_library(bpf_sources INTERFACE)
target_include_directories(bpf_sources INTERFACE ${PROJECT_BINARY_DIR}/rooms/bpf_object)
