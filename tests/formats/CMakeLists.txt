coolsched_test(formats_test SOURCES table_test.cpp job_file_test.cpp USES job_files LABEL pure)
