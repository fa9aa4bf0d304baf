coolsched_room(heat
  SOURCES chip_filter.cpp domain.cpp heat_book.cpp ladder.cpp poles.cpp sensor_judge.cpp
  USES support)
