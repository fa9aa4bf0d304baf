// Schedule files: which job runs in which slot, as JSON or as a table.
#pragma once

#include "formats/text_file.h"
#include "policies/paper/model/model.h"

namespace coolsched {

// Someone's schedule for `jobs`, not yet verified. It is the JSON of `coolsim run` or `solve`, a
// bare JSON array of rows and nulls, or a table of slot, job (a row or a name) and optionally
// speed. A speed must be one of `levels` or, if that is the top level alone, of throttle_levels().
// Throws BadInput.
Schedule parse_schedule(const TextFile& file, const JobSet& jobs, const Levels& levels = {});

Schedule read_schedule(const std::string& path, const JobSet& jobs, const Levels& levels = {});

}  // namespace coolsched
