coolsched_test(support_test SOURCES support_test.cpp USES support LABEL pure)
