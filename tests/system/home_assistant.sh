#!/bin/sh
# Runs check_home_assistant.py against a real Home Assistant core, in a network that has only loopback.
set -eu
. "$(dirname "$0")/common.sh"
root=$checkout/build/home-assistant
need_packages debootstrap iproute2 mosquitto

if [ ! -e "$root/ready" ]; then
    # Home Assistant needs a newer Python than Debian's stable release has.
    debootstrap --variant=minbase --include=ca-certificates testing "$root" >/dev/null
    share_network "$root"
    chroot "$root" apt-get install -y -qq --no-install-recommends python3.14 python3.14-venv tzdata >/dev/null
    chroot "$root" python3.14 -m venv /opt/ha
    version=$(chroot "$root" python3.14 -c 'import platform; print(platform.python_version())')
    python3 -m venv build/pip && build/pip/bin/pip install -q --upgrade pip
    build/pip/bin/pip wheel -q --no-deps -w build/wheels PyRIC
    build/pip/bin/pip install -q --no-compile --python-version "$version" --only-binary=:all: -f build/wheels \
        --target "$root/opt/ha/lib/python3.14/site-packages" \
        homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
    touch "$root/ready"
fi
cp -r tests/system/home_assistant_core.py deploy/dashboard.yaml deploy/blueprints "$root/opt/"
HOME_ASSISTANT_ROOT=$root pytest_on_loopback -rP --show-capture=stderr tests/system/check_home_assistant.py "$@"
