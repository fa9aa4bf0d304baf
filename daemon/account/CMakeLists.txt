coolsched_room(account
  SOURCES account.cpp cgroup_accounts.cpp energy.cpp fair_share.cpp job_accounts.cpp ledger.cpp
  USES governor)
