coolsched_room(chip SOURCES chip.cpp chip_spec.cpp cpus.cpp events.cpp frequency_peer.cpp USES heat)
add_subdirectory(kernel)

coolsched_room(machine
  SOURCES daemon.cpp expert.cpp peer.cpp program.cpp running_chip.cpp
          scenario_file.cpp simulate.cpp survey.cpp
  USES formats simulated_kernel)
target_link_libraries(machine PRIVATE toml_file)

coolsched_room(machine_command SOURCES command.cpp figures.cpp USES machine)
target_link_libraries(machine_command PRIVATE nlohmann_json::nlohmann_json)

install(DIRECTORY scenarios DESTINATION ${CMAKE_INSTALL_DATADIR}/coolsched)
