#!/bin/bash
# usage: unit.sh KILLS
# The unit: starting, reloading, the watchdog, kill -9, and trouble with the disk.
# shellcheck source=tests/guest/operating/common.sh
source "$(dirname "$0")/common.sh"
export KILLS=${KILLS:-$1}
beside_the_mix
state=/var/lib/coolsched/state.json

restarted_since() {
  [[ ! -d /proc/$1 ]] && kernel_says enabled && [[ $(unit_property SubState) == running ]]
}

exposure=$(systemd-analyze security coolsched --no-pager | tail -n 1)
expect "${exposure#* }" systemd-analyze security --threshold=25 coolsched

write_config
expect "with no cap and no limit on the sensor, it does not start" refused 1 failed systemctl start coolsched
expect "a check fails too" refused 2 "no cap is given" coolschedd --check
expect "as it does for an unknown sensor" refused 2 nosuch coolschedd --check --cap 73 --sensor 1=nosuch
expect "and passes with a cap" coolschedd --check --cap 73
expect "it asks for a cap" logged "no cap is given"
sleep 2
expect "it does not try again" test "$(unit_property NRestarts)" = 0

echo 83000 | tee /sys/class/hwmon/*/temp1_max >/dev/null
systemctl start coolsched
expect "it is scheduling once it is ready" kernel_says enabled
expect "the cap comes from the sensor's limit" logged "using 78 C"
expect "it has a status line" within 5 prints "heat-fair, .* cap 78 C" unit_property StatusText
expect "it holds three capabilities" prints 000000c000800000 grep CapEff "/proc/$(unit_property MainPID)/status"

write_config 'cap = 73'
systemctl reload coolsched
expect "a reload applies the config" scheduling_at 73
write_config 'cap = 50' 'polcy = "edf"'
expect "a bad reload fails" refused 1 failed systemctl reload coolsched
expect "it names the line and the nearest key" logged "config.toml:2: .*'policy'"
expect "it keeps the old config" scheduling_at 73
write_config 'cap = 73'

# An unknown task counts as hot, so only what was stored can make this one cool at once.
knows_the_cool_task() { prints '^(1[5-9]|2[0-9]|3[0-5])\.[0-9] (learnt|program)$' heat_of cool; }
# As coolctl shows it: the file keeps the sensor's gain apart.
stored_heat() { jq -r '.chips[0].gain * (.programs[] | select(.comm == "cool") | .heat_c) | floor' $state; }
has_stored_the_cool_task() { prints '^(1[5-9]|2[0-9]|3[0-5])$' stored_heat; }

sleep 20
expect "the watchdog is quiet meanwhile" test "$(unit_property NRestarts)" = 0
expect "it learns" within 30 knows_the_cool_task
expect "and stores it" within 30 has_stored_the_cool_task
for ((round = 1; round <= KILLS; ++round)); do
  pid=$(unit_property MainPID)
  kill -9 "$pid"
  within 15 restarted_since "$pid" || fail "no restart after kill $round"
  knows_the_cool_task || fail "restart $round has the cool task at $(heat_of cool)"
  has_stored_the_cool_task || fail "restart $round has stored the cool task at $(stored_heat)"
done
expect "$KILLS kills gave $KILLS restarts" test "$(unit_property NRestarts)" = "$KILLS"
expect_no_harm

pid=$(unit_property MainPID)
kill -STOP "$pid"
expect "the watchdog replaces a hung daemon" within 25 restarted_since "$pid"

systemctl stop coolsched
expect "stopping hands the machine back" kernel_says disabled
expect "stopping is no failure" test "$(unit_property Result)" = success

# The damaged file takes the disk's only page.
mount -t tmpfs -o size=4k full ${state%/*}
echo '{"version":1,"chi' >$state
expect "it starts on a full disk" systemctl start coolsched
expect "a damaged state is set aside" grep -q chi $state.damaged
expect "it warns of the full disk" within 30 logged "state.json: No space left" -p warning
expect "and goes on" scheduling_at 73

mount -o remount,ro ${state%/*}
expect "it starts on a read-only disk" systemctl restart coolsched
expect "it warns of that" within 30 logged "state.json: Read-only" -p warning
expect_no_harm
