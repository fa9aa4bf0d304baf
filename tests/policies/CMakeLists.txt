coolsched_test(policies_test SOURCES policy_test.cpp USES policies LABEL pure)
