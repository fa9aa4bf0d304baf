coolsched_test(bpf_test SOURCES cgroup_test.cpp grant_test.cpp queue_test.cpp
               USES simulated_kernel LABEL pure)
