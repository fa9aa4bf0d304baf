# Built as the scheduler is, but read from the build tree, which every guest can see.
set(bpf_source ${CMAKE_CURRENT_SOURCE_DIR}/activity.bpf.c)
set(bpf_object ${PROJECT_BINARY_DIR}/guest/activity.bpf.o)
get_directory_property(bpf_flags DIRECTORY ${PROJECT_SOURCE_DIR}/bpf DEFINITION flags)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/guest)
add_custom_command(OUTPUT ${bpf_object}
  COMMAND ${COOLSCHED_BPF_CLANG} ${bpf_flags} -c ${bpf_source} -o ${bpf_object}
  DEPENDS ${bpf_source} activity_event.h
  VERBATIM)
add_custom_target(rig_bpf DEPENDS ${bpf_object})

coolsched_room(rig
  SOURCES activity.cpp cpufreq.cpp daemon.cpp fields.cpp figures.cpp frequency_peers.cpp
          live_chip.cpp meter.cpp peer.cpp process.cpp quota_peers.cpp rig.cpp scenario.cpp
          sensor.cpp system.cpp workload.cpp
  USES machine support)
target_link_libraries(rig PRIVATE coolsched_libbpf nlohmann_json::nlohmann_json)
target_compile_definitions(rig PRIVATE
  COOLSCHED_COOLWORK="${PROJECT_BINARY_DIR}/guest/coolwork" COOLSCHED_RIG_BPF="${bpf_object}")

add_executable(coolwork coolwork.cpp)
target_include_directories(coolwork PRIVATE ${PROJECT_BINARY_DIR}/rooms/rig)
target_link_options(coolwork PRIVATE -static -s)
add_dependencies(rig coolwork rig_bpf)

add_executable(coolrig
  main.cpp bench_command.cpp board_contests.cpp contest.cpp demo_command.cpp firmware_command.cpp
  program_contests.cpp reference_contests.cpp run_command.cpp timeline.cpp x86_contests.cpp)
target_link_libraries(coolrig PRIVATE rig)

set_target_properties(coolrig coolwork PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/guest)
