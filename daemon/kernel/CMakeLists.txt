# Apart from the rest, so that coolctl needs no libbpf.
coolsched_room(preflight SOURCES preflight.cpp USES bpf_object support)

coolsched_room(kernel
  SOURCES bridge.cpp cgroups.cpp rescuer.cpp scheduler.cpp topology.cpp
  USES governor preflight)
target_link_libraries(kernel PRIVATE coolsched_libbpf)
