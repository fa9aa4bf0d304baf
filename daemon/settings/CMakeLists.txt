coolsched_room(settings
  SOURCES config.cpp flags.cpp setters.cpp values.cpp
  USES governor protocol sensors)
target_link_libraries(settings PRIVATE toml_file)
