coolsched_test(kernel_test SOURCES cgroups_test.cpp topology_test.cpp USES kernel)
