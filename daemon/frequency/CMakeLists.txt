find_package(Threads REQUIRED)
coolsched_room(frequency
  SOURCES cpufreq.cpp file_watch.cpp guard.cpp kernel_limits.cpp lever.cpp levers.cpp
          limit_record.cpp limiter.cpp shared_limit.cpp
  USES protocol)
target_link_libraries(frequency PRIVATE Threads::Threads)
