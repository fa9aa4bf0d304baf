#!/bin/bash
# usage: install.sh BUILD
# Installs into a scratch folder, and tries what arrived there.
set -euo pipefail
DESTDIR=$(mktemp -d)
export DESTDIR COOLSCHED_SOCKET=$DESTDIR/no-daemon
trap 'rm -r "$DESTDIR"' EXIT
trap 'echo "failed at line $LINENO: $BASH_COMMAND" >&2' ERR
usr=$DESTDIR/usr/local config=$DESTDIR/etc/coolsched/config.toml
PATH=$usr/bin:$PATH

cmake --install "$1" --prefix /opt/private >/dev/null
grep -qx ExecStart=/opt/private/bin/coolschedd "$DESTDIR/opt/private/lib/systemd/system/coolsched.service"
grep -qF '"/opt/private/bin/coolschedd --restore-limits"' "$DESTDIR/opt/private/lib/udev/rules.d/90-coolsched.rules"
test ! -e "$config"

cmake --install "$1" --prefix /usr/local >/dev/null
# The config is read first, so a machine without a usable sensor shows that it is good too.
[[ $(coolschedd --check --cap 73 --config "$config" 2>&1) =~ ^ok$|--sensor ]]
echo 'cap = 66' >>"$config"
cmake --install "$1" --prefix /usr/local >/dev/null
grep -qx 'cap = 66' "$config"

# shellcheck source=packaging/completion.bash
source "$usr/share/bash-completion/completions/coolctl"
completions() {
  COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
  _coolsched "$1" "${*: -1}" "${*: -2:1}"
  echo "${COMPREPLY[*]}"
}
test "$(completions coolctl --json pa)" = pause
test "$(completions coolctl wait --b)" = --below
test "$(completions coolschedd --policy e)" = edf
test "$(completions coolschedd --frequency o)" = off
test "$(completions coolsim generate m)" = matching

for flag in $(completions coolschedd --); do
  grep -qF -e "${flag//-/\\-}" "$usr/share/man/man8/coolschedd.8"
done
grep -qF '\-\-below VALUE (required)' "$usr/share/man/man1/coolctl.1"
grep -qF 'coolsim generate matching' "$usr/share/man/man1/coolsim.1"
