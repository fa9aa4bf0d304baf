find_package(Threads REQUIRED)
coolsched_room(frequency
  SOURCES bounds.cpp cpufreq.cpp examine.cpp fight.cpp file_watch.cpp guard.cpp kernel_limits.cpp
          limit_keeper.cpp limit_record.cpp limit_thread.cpp perf_pct.cpp policy_files.cpp
          shared_limit.cpp
  USES protocol)
target_link_libraries(frequency PRIVATE Threads::Threads)
