coolsched_room(heat SOURCES poles.cpp USES support)
