# Runs at install time, since `cmake --install --prefix` may name another prefix than was configured.
get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}" ABSOLUTE)
cmake_path(ABSOLUTE_PATH BIN_DIR BASE_DIRECTORY "${prefix}")

# Not configure_file(), which would write to a build tree that may belong to another user.
function(install_with_bin_dir template path)
  file(READ "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/${template}" text)
  string(REPLACE [[@BIN_DIR@]] "${BIN_DIR}" text "${text}")
  message(STATUS "Installing: $ENV{DESTDIR}${path}")
  file(WRITE "$ENV{DESTDIR}${path}" "${text}")
  file(CHMOD "$ENV{DESTDIR}${path}" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} "${path}" PARENT_SCOPE)
endfunction()

install_with_bin_dir(coolsched.service.in "${prefix}/lib/systemd/system/coolsched.service")
install_with_bin_dir(udev.rules.in "${prefix}/lib/udev/rules.d/90-coolsched.rules")

# An operator's config is never overwritten, and a private prefix leaves /etc alone.
if(prefix MATCHES "^/usr(/local)?$" AND NOT EXISTS "$ENV{DESTDIR}/etc/coolsched/config.toml")
  file(INSTALL "${CMAKE_CURRENT_LIST_DIR}/config.toml" DESTINATION /etc/coolsched)
endif()
