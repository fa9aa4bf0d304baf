// The paper's two NP-hardness proofs. At R = 2, all the jobs can be completed exactly when the
// source instance has a solution. Each job's name records its number, as "n=13" or "A=4".
#pragma once

#include <array>
#include <vector>

#include "policies/paper/model/model.h"

namespace coolsched {

using Numbers = std::vector<std::int64_t>;
using Triple = std::array<std::int64_t, 3>;

// From 3-Partition (Theorem 1). Throws BadInput if the numbers are no instance of it.
JobSet reduce_partition(const Numbers& numbers);

// From Numerical 3D Matching (Theorem 2). Throws BadInput likewise.
JobSet reduce_matching(const std::array<Numbers, 3>& sets);

// The partition or matching in a schedule of such jobs, as triples of equal sum. Throws BadInput if
// the jobs are no reduction's, and Failure if the schedule is invalid or misses a job.
std::vector<Triple> decode_triples(const JobSet& jobs, const Schedule& schedule);

}  // namespace coolsched
