coolsched_room(service
  SOURCES keepsakes.cpp replay.cpp reports.cpp requests.cpp rule_book.cpp service.cpp signals.cpp thermometers.cpp
  USES control job_files kernel sensors)

add_executable(coolschedd main.cpp)
target_link_libraries(coolschedd PRIVATE service)
install(TARGETS coolschedd)
