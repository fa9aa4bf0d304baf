# Runs at install time, since `cmake --install --prefix` may name another prefix than was configured.
get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}" ABSOLUTE)
cmake_path(ABSOLUTE_PATH BIN_DIR BASE_DIRECTORY "${prefix}")

# Not configure_file(), which would write to a build tree that may belong to another user.
file(READ "${CMAKE_CURRENT_LIST_DIR}/coolsched.service.in" unit)
string(REPLACE [[@BIN_DIR@]] "${BIN_DIR}" unit "${unit}")
set(unit_path "${prefix}/lib/systemd/system/coolsched.service")
message(STATUS "Installing: $ENV{DESTDIR}${unit_path}")
file(WRITE "$ENV{DESTDIR}${unit_path}" "${unit}")
file(CHMOD "$ENV{DESTDIR}${unit_path}" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${unit_path}")

# An operator's config is never overwritten, and a private prefix leaves /etc alone.
if(prefix MATCHES "^/usr(/local)?$" AND NOT EXISTS "$ENV{DESTDIR}/etc/coolsched/config.toml")
  file(INSTALL "${CMAKE_CURRENT_LIST_DIR}/config.toml" DESTINATION /etc/coolsched)
endif()
