pkg_check_modules(libtracefs REQUIRED IMPORTED_TARGET libtracefs>=1.6)
coolsched_room(trace_capture
  SOURCES daemon_feed.cpp decoder.cpp ftrace.cpp machine.cpp real_time.cpp
  USES protocol trace)
target_link_libraries(trace_capture PRIVATE PkgConfig::libtracefs)
