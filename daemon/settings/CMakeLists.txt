coolsched_room(settings
  SOURCES config.cpp flags.cpp name_pattern.cpp setters.cpp unmatched_rules.cpp values.cpp
  USES governor protocol sensors)
target_link_libraries(settings PRIVATE toml_file)
