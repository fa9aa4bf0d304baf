#include "daemon/governor/tuning.h"
