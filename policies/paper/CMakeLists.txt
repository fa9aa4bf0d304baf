pkg_check_modules(GMPXX REQUIRED IMPORTED_TARGET GLOBAL gmpxx)
coolsched_room(paper
  SOURCES
    model/cooling.cpp model/histories.cpp model/levels.cpp model/model.cpp model/number.cpp
    model/review.cpp
    online/pending_jobs.cpp online/reasonable.cpp online/simulation.cpp
    offline/frontier.cpp offline/prices.cpp offline/problem.cpp offline/solver.cpp offline/sweep.cpp
    claims/adversary.cpp claims/random_jobs.cpp claims/reductions.cpp
  USES policies PkgConfig::GMPXX)
