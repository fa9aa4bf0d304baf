coolsched_test(machine_test SOURCES board_test.cpp levels_test.cpp machine_test.cpp x86_test.cpp
               USES machine LABEL pure)
