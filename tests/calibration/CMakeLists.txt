coolsched_test(calibration_test SOURCES fit_test.cpp log_test.cpp USES calibration LABEL pure)
