coolsched_test(comparison_test SOURCES comparison_test.cpp rest_test.cpp statistics_test.cpp
               USES comparison nlohmann_json::nlohmann_json LABEL pure)

coolsched_test(compare_test SOURCES browser.cpp command_test.cpp job_count_test.cpp page_test.cpp
               USES compare_command control nlohmann_json::nlohmann_json)
add_dependencies(compare_test coolctl coolsim)
