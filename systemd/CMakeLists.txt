install(CODE "set(BIN_DIR \"${CMAKE_INSTALL_BINDIR}\")")
install(SCRIPT install.cmake)
install(FILES sysusers.conf DESTINATION lib/sysusers.d RENAME coolsched.conf)
install(FILES config.toml DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
