pkg_check_modules(liburing REQUIRED IMPORTED_TARGET liburing>=2.3)
coolsched_room(loop SOURCES ring.cpp USES support)
target_link_libraries(loop PRIVATE PkgConfig::liburing)
