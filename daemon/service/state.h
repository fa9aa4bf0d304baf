// What the daemon has learnt, as FOLDER/state.json. Trouble with the file is logged and never
// thrown: the daemon can always learn again.
#pragma once

#include <string>

#include "daemon/heat/learnt.h"
#include "daemon/service/async_writer.h"

namespace coolsched {

// Makes the folder if need be. A damaged file, or one of a newer version, is set aside.
Learnt load_state(const std::string& folder);

// Returns at once.
void store_state(AsyncWriter& writer, const std::string& folder, Learnt learnt);

}  // namespace coolsched
