pkg_check_modules(libsystemd REQUIRED IMPORTED_TARGET libsystemd)
pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET tomlplusplus)
find_package(Threads REQUIRED)
coolsched_room(control
  SOURCES config.cpp flags.cpp setters.cpp small_file.cpp values.cpp
          changes.cpp client.cpp listener.cpp peer.cpp server.cpp session.cpp
          escape.cpp wire_decode.cpp wire_encode.cpp
          file_keeper.cpp log.cpp metrics.cpp notify.cpp state.cpp
  USES governor heat loop sensors support)
target_link_libraries(control PRIVATE
  formats nlohmann_json::nlohmann_json PkgConfig::libsystemd PkgConfig::tomlplusplus Threads::Threads)
