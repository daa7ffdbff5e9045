#!/bin/sh
# Installs or upgrades hems from this checkout, on 64-bit Raspberry Pi OS or Debian 12 and later.
#
#   sudo deploy/install.sh          install or upgrade
#   sudo deploy/install.sh remove   remove the program
#
# Neither touches the config in /etc/hems or the data in /var/lib/hems.
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
prefix=/opt/hems
unit=/etc/systemd/system/hems.service
# Python imports from the working folder, which may be one that the user hems can write.
cd /

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

has_systemd() {
    [ -d /run/systemd/system ]
}

check_system() {
    # Not uname: a 32-bit Raspberry Pi OS often runs a 64-bit kernel.
    architecture=$(dpkg --print-architecture 2>/dev/null) || fail "this script needs Debian or Raspberry Pi OS"
    case $architecture in
        arm64 | amd64) ;;
        *) fail "this system is $architecture, and the solver (CasADi) has no 32-bit build; install the 64-bit Raspberry Pi OS" ;;
    esac
}

build() {
    if ! /usr/bin/python3 -c 'import ensurepip' 2>/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends python3-venv ca-certificates
    fi
    /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "hems needs Python 3.11, which came with Raspberry Pi OS 12 (Bookworm)"
    # Beside the running version, so that a failed upgrade leaves that alone.
    mkdir -p "$prefix"
    release=$(mktemp -d "$prefix/release.XXXXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    /usr/bin/python3 -m venv "$release"
    "$release/bin/pip" install --quiet --no-cache-dir "$checkout"
    "$release/bin/python" -c 'import hems.daemon.service, hems.daemon.plans.worker'
    trap - EXIT
}

add_user_and_folders() {
    id hems >/dev/null 2>&1 ||
        useradd --system --user-group --groups dialout --home-dir /var/lib/hems --shell /usr/sbin/nologin hems
    # Only while the folder is root's: in one of another user, a link could lead anywhere.
    if [ ! -e /etc/hems ] || [ -O /etc/hems ]; then
        [ -e /etc/hems/hems.env ] || install -D -o root -g hems -m 640 "$checkout/deploy/hems.env" /etc/hems/hems.env
    fi
    install -d -o hems -g hems -m 750 /etc/hems /var/lib/hems
}

# An upgrade leaves the service as its owner had it: enabled or not, running or not, or masked.
switch_over() {
    afterwards="enable --quiet --now"
    if has_systemd && [ -e "$unit" ]; then
        case $(systemctl show --property ActiveState --value hems) in
            inactive | failed | deactivating) afterwards= ;;
            *) afterwards=start ;;
        esac
        systemctl stop hems
    fi
    ln -sfn "$release" "$prefix/current"
    find "$prefix" -mindepth 1 -maxdepth 1 -name 'release.*' ! -path "$release" -exec rm -rf {} +
    install -m 755 "$checkout/deploy/hems" /usr/local/bin/hems
    [ "$(readlink "$unit")" = /dev/null ] || install -D -m 644 "$checkout/systemd/hems.service" "$unit"
    if has_systemd; then
        systemctl daemon-reload
        if [ -n "$afterwards" ]; then
            systemctl $afterwards hems
        else
            echo "The service was not running, and has not been started."
        fi
    fi
}

remove() {
    if has_systemd && [ -e "$unit" ]; then systemctl disable --quiet --now hems; fi
    rm -rf "$prefix" "$unit" /usr/local/bin/hems
    if has_systemd; then systemctl daemon-reload; fi
    echo "Removed hems. Its config is still in /etc/hems, and its data in /var/lib/hems."
}

check_system
[ "$(id -u)" = 0 ] || fail "run this with sudo"
umask 022
case ${1:-install} in
    install)
        build
        add_user_and_folders
        switch_over
        echo "Installed $("$release/bin/hems" --version)."
        [ -e /etc/hems/hems.toml ] || echo "Next: sudo hems init && sudo systemctl start hems"
        ;;
    remove) remove ;;
    *) fail "usage: install.sh [install|remove]" ;;
esac
