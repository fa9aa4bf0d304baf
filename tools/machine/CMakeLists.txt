coolsched_room(machine
  SOURCES chip.cpp chip_spec.cpp command.cpp expert.cpp frequency_peer.cpp runqueues.cpp
          scenario_file.cpp simulate.cpp survey.cpp
  USES formats governor)
target_link_libraries(machine PRIVATE nlohmann_json::nlohmann_json toml_file)

install(DIRECTORY scenarios DESTINATION ${CMAKE_INSTALL_DATADIR}/coolsched)
