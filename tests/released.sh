#!/bin/bash
# released.sh BIN_FOLDER: every release's files, flags and fields still work. It skips where the
# samples are absent.
set -euo pipefail
cd "$(dirname "$0")/.."
[[ -x ../shared/released/check ]] || { echo "skipped: ../shared/released is absent" && exit 77; }
exec ../shared/released/check "$1"
