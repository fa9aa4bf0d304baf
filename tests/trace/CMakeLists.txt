coolsched_test(trace_test SOURCES analysis_test.cpp audit_test.cpp format_test.cpp USES trace LABEL pure)
