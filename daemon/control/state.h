// What the daemon has learnt, as FOLDER/state.json. Trouble with the file is logged and never
// thrown: the daemon can always learn again.
#pragma once

#include <string>

#include "daemon/control/file_keeper.h"
#include "daemon/heat/learnt.h"

namespace coolsched {

// Makes the folder if need be. A damaged file, or one of a newer version, is set aside.
Learnt load_state(const std::string& folder);

// Returns at once.
void store_state(FileKeeper& keeper, const std::string& folder, Learnt learnt);

}  // namespace coolsched
