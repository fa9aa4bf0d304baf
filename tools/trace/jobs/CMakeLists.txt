coolsched_room(trace_jobs
  SOURCES conversion.cpp job_details.cpp job_report.cpp
  USES job_files paper trace)
