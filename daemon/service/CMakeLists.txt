pkg_check_modules(libsystemd REQUIRED IMPORTED_TARGET libsystemd)
find_package(Threads REQUIRED)
coolsched_room(service
  SOURCES async_writer.cpp cost_reports.cpp frequency_control.cpp journal.cpp meter_poller.cpp notify.cpp
          priority.cpp replay.cpp reports.cpp requests.cpp
          rule_table.cpp sensor_poller.cpp service.cpp signals.cpp state.cpp state_store.cpp
  USES control frequency job_files kernel sensors)
target_link_libraries(service PRIVATE PkgConfig::libsystemd Threads::Threads)

add_executable(coolschedd main.cpp)
target_link_libraries(coolschedd PRIVATE service)
install(TARGETS coolschedd)
