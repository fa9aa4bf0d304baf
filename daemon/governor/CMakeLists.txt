coolsched_room(governor SOURCES tuning.cpp USES heat policies)
