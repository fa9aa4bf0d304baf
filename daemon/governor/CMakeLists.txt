coolsched_room(governor
  SOURCES buckets.cpp cpufreq.cpp demand.cpp governor.cpp group_tree.cpp machine.cpp picks.cpp
          price.cpp prober.cpp self_check.cpp swap.cpp task_table.cpp
  USES heat policies)
