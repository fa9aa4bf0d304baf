find_package(Eigen3 REQUIRED NO_MODULE)
coolsched_room(calibration
  SOURCES duty_limiter.cpp clock.cpp columns.cpp experiment.cpp fit.cpp least_squares.cpp log.cpp
          log_fit.cpp tegrastats.cpp timeline.cpp
  USES formats heat)
target_link_libraries(calibration PRIVATE Eigen3::Eigen)
