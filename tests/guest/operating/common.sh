# shellcheck shell=bash
# What the tests of the service share. Each runs as root in a guest with systemd.
set -Eeuo pipefail
checkout=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../../..")
config=/etc/coolsched/config.toml

# A failed expectation does not end the script, since a guest is slow to start again.
failures=0
daemon_log=/tmp/daemon.log # of one that runs without systemd
describe_daemon() {
  if [[ -e $daemon_log ]]; then tail -n 30 $daemon_log; else journalctl -u coolsched -n 30 --no-pager; fi
  coolctl status
}
trap 'if (($? || failures)); then describe_daemon || true; exit 1; fi >&2' EXIT
trap '((BASH_SUBSHELL)) || echo "FAILED: line $LINENO: $BASH_COMMAND" >&2' ERR

fail() {
  echo "FAILED: $*" >&2
  failures=$((failures + 1))
}

# expect WHAT COMMAND...
expect() {
  if "${@:2}" >/dev/null; then echo "ok: $1"; else fail "$1"; fi
}

# within SECONDS COMMAND...
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}" >/dev/null 2>&1; do
    ((SECONDS <= deadline)) || return 1
    sleep 0.2
  done
}

# refused STATUS PATTERN COMMAND...
refused() {
  local output status=0
  output=$("${@:3}" 2>&1) || status=$?
  [[ $status == "$1" && $output =~ $2 ]] || { echo "got $status: $output" >&2 && return 1; }
}

prints() { [[ $("${@:2}" 2>&1) =~ $1 ]]; }
scheduling_at() { prints "^scheduling with ${2:-heat-fair} under a cap of $1 C" coolctl status; }
unit_property() { systemctl show coolsched --value -p "$1"; }
logged() { within 3 prints "$1" journalctl -u coolsched --no-pager "${@:2}"; }
kernel_says() { [[ $(</sys/kernel/sched_ext/state) == "$1" ]]; }
# "90.0 rule". Not by jq, which takes a guest a second to start.
heat_of() { coolctl tasks | awk -v name="$1" '$NF == name { print $2, $4 }'; }
metric() { coolctl metrics | sed -n "s/^coolsched_$1 //p"; }
cpu_ticks() { awk '{ print $14 + $15 }' "/proc/$1/stat"; }

# By the sensor's driver, and not by the daemon's word. Its noise and steps add up to 1 C.
cap_is_held() {
  local i reading
  for i in {1..20}; do
    reading=$(cat /sys/class/hwmon/*/temp1_input)
    ((reading > 66000 && reading <= 74500)) || { echo "reading $i is $reading" >&2 && return 1; }
    sleep 0.1
  done
}

expect_no_harm() {
  local name pid before
  expect "the cap is held again" within 30 cap_is_held
  for name in hot cool; do
    pid=$(pgrep -x $name)
    before=$(cpu_ticks "$pid")
    sleep 1
    expect "the task $name goes on" test "$(cpu_ticks "$pid")" -gt "$before"
  done
  expect "the kernel reports no stall" test "$(dmesg | grep -cE 'task stall|detected stall|runtime error|Call Trace')" = 0
}

write_config() {
  mkdir -p "${config%/*}"
  printf '%s\n' "$@" 'cpus = "1"' 'poles = "0.4s:0.35,5s:0.65"' '[sensors]' '1 = "tmp105-i2c-0-48"' >$config
}

# As `cmake --install` does, which the guest's clean root lacks.
install_service() {
  install "$(command -v coolschedd)" "$(command -v coolctl)" /usr/bin
  hash -r
  sed 's|@BIN_DIR@|/usr/bin|' "$checkout/systemd/coolsched.service.in" >/etc/systemd/system/coolsched.service
  sed 's|@BIN_DIR@|/usr/bin|' "$checkout/systemd/udev.rules.in" >/etc/udev/rules.d/90-coolsched.rules
  systemd-sysusers "$checkout/systemd/sysusers.conf" 2>/dev/null
  systemctl daemon-reload
}

# Starts this script again beside the reference chip and the mix, with no daemon yet. The arguments
# go to coolrig.
# shellcheck disable=SC2120
beside_the_mix() {
  [[ -n ${BESIDE_THE_MIX:-} ]] && return
  install_service
  BESIDE_THE_MIX=1 exec coolrig run --peer kernel -w mix "$@" --script "$(printf %q "$0")"
}
