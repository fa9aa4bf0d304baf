coolsched_room(heat
  SOURCES chip_filter.cpp domain_model.cpp heat_table.cpp ladder.cpp poles.cpp rule.cpp sensor_monitor.cpp
  USES support)
