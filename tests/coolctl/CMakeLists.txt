coolsched_test(coolctl_test SOURCES coolctl_test.cpp USES console)
add_dependencies(coolctl_test coolctl)
