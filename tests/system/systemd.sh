#!/bin/sh
# Runs check_systemd.py, which boots a Debian 13 root, in a network that has only loopback.
# With FROM set to a git revision, that one is installed first, and the checkout is an upgrade of it.
set -eu
. "$(dirname "$0")/common.sh"
base=$checkout/build/systemd
need_packages debootstrap iproute2 systemd-container

if [ ! -e "$base/ready" ]; then
    debootstrap --variant=minbase --include=ca-certificates,dbus,python3-venv,systemd,systemd-sysv trixie "$base" >/dev/null
    touch "$base/ready"
fi
.venv/bin/pip download -q --python-version 3.13 --only-binary=:all: -d "$base/wheels" hatchling .

root=$(mktemp -d "$checkout/build/booted.XXXXXX")
trap 'rm -rf --one-file-system "$root"' EXIT
cp -a "$base/." "$root"
mkdir "$root/source" "$root/first"
git ls-files | tar -cf - -T - | tar -C "$root/source" -xf -
if [ -n "${FROM:-}" ]; then git archive "$FROM" | tar -C "$root/first" -xf -; else cp -a "$root/source/." "$root/first"; fi
SYSTEMD_ROOT=$root pytest_on_loopback tests/system/check_systemd.py "$@"
