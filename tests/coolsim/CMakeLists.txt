coolsched_test(coolsim_test SOURCES coolsim_test.cpp USES nlohmann_json::nlohmann_json)
add_dependencies(coolsim_test coolsim)

add_executable(paper_benchmark EXCLUDE_FROM_ALL paper_benchmark.cpp)
set_target_properties(paper_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_definitions(paper_benchmark PRIVATE COOLSIM="$<TARGET_FILE:coolsim>")
target_link_libraries(paper_benchmark PRIVATE job_files)
add_dependencies(paper_benchmark coolsim)
