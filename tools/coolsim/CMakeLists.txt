add_executable(coolsim
  main.cpp
)
target_link_libraries(coolsim PRIVATE
  support
)
install(TARGETS coolsim)
