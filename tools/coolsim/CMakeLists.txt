add_executable(coolsim
  adversary.cpp
  check.cpp
  compare.cpp
  decode.cpp
  generate.cpp
  jobs.cpp
  main.cpp
  options.cpp
  report.cpp
  run.cpp
  search_limits.cpp
  solve.cpp
  trace_options.cpp
)
target_link_libraries(coolsim PRIVATE
  job_files
  machine_command
  support
  trace_jobs
)
install(TARGETS coolsim)
