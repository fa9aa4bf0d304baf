coolsched_test(loop_test SOURCES ring_test.cpp USES loop)
