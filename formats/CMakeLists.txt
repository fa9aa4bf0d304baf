pkg_check_modules(UCHARDET REQUIRED IMPORTED_TARGET uchardet)
coolsched_room(formats SOURCES encoding.cpp numerals.cpp rows.cpp table.cpp text_file.cpp USES support)
target_link_libraries(formats PRIVATE PkgConfig::UCHARDET)

add_subdirectory(jobs)
add_subdirectory(toml)
