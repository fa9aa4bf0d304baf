pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET GLOBAL tomlplusplus)
coolsched_room(toml_file SOURCES toml_file.cpp USES formats PkgConfig::tomlplusplus)
