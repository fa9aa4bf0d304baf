coolsched_room(rig
  SOURCES chip.cpp daemon.cpp fields.cpp figures.cpp peer.cpp process.cpp rig.cpp sensor.cpp
          system.cpp workload.cpp
  USES support)
target_link_libraries(rig PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(rig PRIVATE COOLSCHED_COOLWORK="${PROJECT_BINARY_DIR}/guest/coolwork")

add_executable(coolwork coolwork.cpp)
target_include_directories(coolwork PRIVATE ${PROJECT_BINARY_DIR}/rooms/rig)
target_link_options(coolwork PRIVATE -static -s)
add_dependencies(rig coolwork)

add_executable(coolrig main.cpp bench_command.cpp demo_command.cpp run_command.cpp)
target_link_libraries(coolrig PRIVATE rig)

set_target_properties(coolrig coolwork PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/guest)
