coolsched_room(kernel
  SOURCES bridge.cpp preflight.cpp scheduler.cpp
  USES bpf_object governor)
target_link_libraries(kernel PRIVATE coolsched_libbpf)
