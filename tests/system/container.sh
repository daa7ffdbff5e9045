#!/bin/sh
# Builds the Dockerfile with buildah on a Debian root made here, and runs the image against an emulated inverter.
set -eu
. "$(dirname "$0")/common.sh"
need_packages buildah debootstrap
work=$(mktemp -d "$checkout/build/container.XXXXXX")
started=
trap 'kill $started 2>/dev/null || true; rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
export BUILDAH_ISOLATION=chroot
builder="buildah --root $work/images --runroot $work/run --storage-driver vfs"

debootstrap --variant=minbase --include=ca-certificates,python3-venv bookworm "$work/base" >/dev/null
share_network "$work/base"
base=$($builder from scratch)
$builder add --quiet "$base" "$work/base" /
$builder config --env PATH=/usr/sbin:/usr/bin --env PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$base"
$builder commit --quiet "$base" localhost/base
$builder build --quiet --format docker --pull-never --build-arg BASE=localhost/base --tag localhost/hems .
container=$($builder from --pull-never localhost/hems)

.venv/bin/hems emulate --port 0 >"$work/emulator.log" &
started=$!
until grep -q Serving "$work/emulator.log"; do kill -0 "$started" && sleep 1; done
port=$(sed -n 's/.*127.0.0.1:\([0-9]*\).*/\1/p' "$work/emulator.log")
install -d -o 987 "$work/config" "$work/data"
# Here the container shares this machine's network, so its page stays on loopback.
inside="$builder run -v $work/config:/config -v $work/data:/data -e HEMS_WEB__HOST=127.0.0.1 -e HEMS_WEB__PORT=0 $container --"
[ "$($inside id -u)" = 987 ]
$inside hems init --yes --host 127.0.0.1 --port "$port" --timezone Europe/Berlin --buy-per-kwh 0.3 --sell-per-kwh 0.08 --power-kw 3
sed -i 's/^enabled = false/enabled = true/' "$work/config/hems.toml"
health=$($builder inspect --type image --format '{{index .Docker.Config.Healthcheck.Test 3}}' localhost/hems)
$inside sh -c 'hems run & sleep 15; python -c "$0" && kill -TERM $! && wait $!' "$health"
sleep 3
grep -q 'battery -3.00 to 3.00 kW' "$work/emulator.log"
tail -n 1 "$work/emulator.log" | grep 'battery -inf to inf kW'
echo "1 passed, 0 failed"
