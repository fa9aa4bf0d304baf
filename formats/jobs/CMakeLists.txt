coolsched_room(job_files
  SOURCES columns.cpp job_file.cpp json_writer.cpp results.cpp schedule_file.cpp
  USES formats paper)
target_link_libraries(job_files PRIVATE nlohmann_json::nlohmann_json)
