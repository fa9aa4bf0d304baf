coolsched_room(compare_command
  SOURCES borrowed_daemon.cpp command.cpp energy_meter.cpp job.cpp job_count.cpp miss_counter.cpp
          peer_limits.cpp session.cpp supervisor.cpp
  USES chip comparison console frequency sensors trace_capture)
