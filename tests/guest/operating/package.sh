#!/bin/bash
# usage: tools/guest/run --systemd -- tests/guest/operating/package.sh "$(tools/package)"
# The package's life under a running systemd: install, enable, upgrade and purge.
# shellcheck source=tests/guest/operating/common.sh
source "$(dirname "$0")/common.sh"
[[ ${2:-} == beside ]] || exec coolrig run --peer kernel -w mix --script "$(printf '%q ' "$0" "$1") beside"
rm -f /usr/sbin/policy-rc.d

expect "it installs" dpkg -i "$1"
expect "installing takes nothing over" kernel_says disabled
expect "nor enables the service" refused 1 disabled systemctl is-enabled coolsched
expect "it makes the group" getent group coolsched
expect "the default config is good" /usr/bin/coolschedd --check --cap 73 --sensor 1=tmp105-i2c-0-48

write_config 'cap = 73'
systemctl enable -q --now coolsched
expect "enabling takes over" kernel_says enabled

dpkg-deb -R "$1" /tmp/next
sed -i 's/^Version: .*/&+next/' /tmp/next/DEBIAN/control
dpkg-deb -Znone -b /tmp/next /tmp/next.deb >/dev/null
pid=$(unit_property MainPID)
expect "it upgrades" dpkg -i /tmp/next.deb
expect "an upgrade restarts the daemon" test "$(unit_property MainPID)" != "$pid"
expect "and keeps the config" scheduling_at 73

expect "it purges" dpkg --purge coolsched
expect "purging hands the machine back" kernel_says disabled
expect "and leaves no file" test -z "$(find /etc /run /usr/{bin,lib/systemd,lib/udev,share} /var/lib -name '*coolsched*')"
