coolsched_room(protocol
  SOURCES address.cpp client.cpp escape.cpp metrics.cpp step_scanner.cpp wire_decode.cpp
          wire_encode.cpp
  USES account)
target_link_libraries(protocol PRIVATE nlohmann_json::nlohmann_json)
