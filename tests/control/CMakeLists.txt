coolsched_test(control_test SOURCES settings_test.cpp socket_test.cpp USES control LABEL pure)
