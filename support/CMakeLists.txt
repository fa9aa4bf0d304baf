find_package(CLI11 REQUIRED)
coolsched_room(support
  SOURCES cli.cpp cpu_set.cpp error.cpp files.cpp open_files.cpp spawn.cpp text.cpp units.cpp
  USES fmt::fmt)
target_link_libraries(support PRIVATE CLI11::CLI11)
set_source_files_properties(cli.cpp PROPERTIES
  COMPILE_DEFINITIONS COOLSCHED_VERSION="${PROJECT_VERSION}")
