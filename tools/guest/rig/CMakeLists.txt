# Built as the scheduler is, but read from beside the rig's programs.
get_directory_property(bpf_flags DIRECTORY ${PROJECT_SOURCE_DIR}/bpf DEFINITION flags)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/guest)
foreach(name activity brake)
  set(source ${CMAKE_CURRENT_SOURCE_DIR}/${name}.bpf.c)
  set(object ${PROJECT_BINARY_DIR}/guest/${name}.bpf.o)
  add_custom_command(OUTPUT ${object}
    COMMAND ${COOLSCHED_BPF_CLANG} ${bpf_flags} -fdebug-compilation-dir=. -c ${source} -o ${object}
    DEPENDS ${source} activity_event.h brake_state.h
    VERBATIM)
  list(APPEND bpf_objects ${object})
endforeach()
add_custom_target(rig_bpf DEPENDS ${bpf_objects})

coolsched_room(rig
  SOURCES activity.cpp bpf_program.cpp brake.cpp cpufreq.cpp daemon.cpp fields.cpp figures.cpp
          frequency_peers.cpp live_chip.cpp meter.cpp peer.cpp process.cpp quota_peers.cpp rig.cpp
          scenario.cpp sensor.cpp system.cpp workload.cpp
  USES machine support)
target_link_libraries(rig PRIVATE coolsched_libbpf nlohmann_json::nlohmann_json)

add_executable(coolwork coolwork.cpp)
target_include_directories(coolwork PRIVATE ${PROJECT_BINARY_DIR}/rooms/rig)
target_link_options(coolwork PRIVATE -static -s)
add_dependencies(rig coolwork rig_bpf)

add_executable(coolrig
  main.cpp bench_command.cpp board_contests.cpp contest.cpp deadline_contests.cpp demo_command.cpp
  firmware_command.cpp program_contests.cpp programs.cpp recording.cpp reference_contests.cpp run_command.cpp
  sleeper_contests.cpp timeline.cpp x86_contests.cpp)
target_link_libraries(coolrig PRIVATE nlohmann_json::nlohmann_json rig trace_capture)

add_executable(frameloop frameloop.cpp)
add_executable(oddjob oddjob.cpp)
target_link_libraries(oddjob PRIVATE uring)
target_link_options(oddjob PRIVATE -static -s)
add_dependencies(coolrig frameloop oddjob)

set_target_properties(coolrig coolwork frameloop oddjob PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/guest)
