// Job files: tables of release, deadline and heat, and optionally name, weight and length.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/text_file.h"
#include "policies/paper/model/model.h"

namespace coolsched {

inline constexpr size_t kLargestJobFile = 256 * kMebibyte;

// The core that a file says its jobs are for, in comments above its header.
struct StatedCore {
  std::optional<Number> cooling;
  std::optional<Levels> levels;
};

// Reads `path`, or standard input for "-", and says on standard error what it ignored or guessed.
// Throws BadInput with the file, the line and the cause.
JobSet read_jobs(const std::string& path, StatedCore* core = nullptr);

JobSet parse_jobs(const TextFile& file, std::vector<std::string>* notes = nullptr,
                  StatedCore* core = nullptr);

// Plain CSV, with only the optional columns that some job needs.
std::string format_jobs(const JobSet& jobs);
// The comments that state the version, and this model's core.
std::string format_core(const Model& model);

}  // namespace coolsched
