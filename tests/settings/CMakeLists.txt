coolsched_test(settings_test SOURCES settings_test.cpp USES settings LABEL pure)
