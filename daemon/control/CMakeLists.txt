coolsched_room(control
  SOURCES changes.cpp listener.cpp peer.cpp server.cpp session.cpp
  USES loop protocol settings)
