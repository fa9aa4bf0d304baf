coolsched_room(trace_jobs SOURCES job_report.cpp USES paper trace)
