coolsched_test(trace_test SOURCES analysis_test.cpp audit_test.cpp format_test.cpp job_test.cpp
               USES trace trace_jobs LABEL pure)
coolsched_test(capture_test SOURCES capture_test.cpp USES trace_capture)
coolsched_test(report_test SOURCES report_test.cpp USES trace)
add_dependencies(report_test coolsim)
