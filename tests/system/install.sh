#!/bin/sh
# Installs, upgrades and removes hems in a clean Debian root, with an emulated inverter on loopback.
set -eu
. "$(dirname "$0")/common.sh"
root=$(mktemp -d "$checkout/build/debian.XXXXXX")
emulator=
trap '[ -z "$emulator" ] || kill "$emulator"; rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
need_packages debootstrap
debootstrap --variant=minbase --include=ca-certificates bookworm "$root" >/dev/null
share_network "$root"
mkdir "$root/source"
git ls-files | tar -cf - -T - | tar -C "$root/source" -xf -

inside() {
    chroot "$root" env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$@"
}

inside /source/deploy/install.sh
chroot "$root" /opt/hems/current/bin/hems emulate --port 0 >"$root/emulator.log" &
emulator=$!
until grep -q Serving "$root/emulator.log"; do kill -0 "$emulator" && sleep 1; done
port=$(sed -n 's/.*127.0.0.1:\([0-9]*\).*/\1/p' "$root/emulator.log")
echo HEMS_CONTROL__WAIT_FOR_TIME_SYNC=false >>"$root/etc/hems/hems.env"
inside hems init --yes --host 127.0.0.1 --port "$port" --timezone Europe/Berlin --buy-per-kwh 0.3 --sell-per-kwh 0.08
printf 'timestamp,net_load_kw\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,2\n' >"$root/tmp/history.csv"
inside hems import /tmp/history.csv
before=$(cd "$root" && sha256sum etc/hems/* var/lib/hems/hems.db)

inside /source/deploy/install.sh
[ "$(find "$root/opt/hems" -maxdepth 1 -name 'release.*' | wc -l)" = 1 ]
(cd "$root" && echo "$before" | sha256sum --check)
[ "$(inside stat -c %U /var/lib/hems/hems.db)" = hems ]
inside timeout --preserve-status 10 hems run 2>&1 | grep '"planned"'
echo "The installation takes $(du -sm "$root/opt/hems" | cut -f1) MiB."

before=$(cd "$root" && sha256sum etc/hems/* var/lib/hems/hems.db)
inside /source/deploy/install.sh remove
[ ! -e "$root/opt/hems" ]
(cd "$root" && echo "$before" | sha256sum --check)
echo "1 passed, 0 failed"
