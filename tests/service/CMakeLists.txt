coolsched_test(service_test SOURCES service_test.cpp USES service LABEL pure)
