coolsched_test(machine_test SOURCES machine_test.cpp USES machine LABEL pure)
