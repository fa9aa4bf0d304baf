coolsched_test(control_test SOURCES metrics_test.cpp socket_test.cpp USES control LABEL pure)
