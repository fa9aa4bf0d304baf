// Job files: tables of release, deadline and heat, and optionally name, weight and length.
#pragma once

#include <string>
#include <vector>

#include "formats/text_file.h"
#include "policies/paper/model/model.h"

namespace coolsched {

inline constexpr size_t kLargestJobFile = 256 * kMebibyte;

// Reads `path`, or standard input for "-", and says on standard error what it ignored or guessed.
// Throws BadInput with the file, the line and the cause.
JobSet read_jobs(const std::string& path);

JobSet parse_jobs(const TextFile& file, std::vector<std::string>* notes = nullptr);

// Plain CSV, with only the optional columns that some job needs.
std::string format_jobs(const JobSet& jobs);

}  // namespace coolsched
