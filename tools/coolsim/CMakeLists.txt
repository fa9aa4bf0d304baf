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
  report_csv.cpp
  run.cpp
  search_limits.cpp
  solve.cpp
  trace_options.cpp
)
target_link_libraries(coolsim PRIVATE
  export
  job_files
  machine_command
  nlohmann_json::nlohmann_json
  support
  trace_jobs
)
install(TARGETS coolsim)
