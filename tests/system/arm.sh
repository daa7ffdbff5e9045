#!/bin/sh
# Solves planning problems with the aarch64 wheels, in an arm64 Debian root under qemu: arm.sh [PROBLEM_FOLDER]
set -eu
. "$(dirname "$0")/common.sh"
root=$checkout/build/arm64
need_packages debootstrap qemu-user-static

if [ ! -e "$root/ready" ]; then
    debootstrap --foreign --arch=arm64 --variant=minbase --include=python3 bookworm "$root" >/dev/null
    # Unpacked, not configured: that would need the kernel to be told about qemu.
    for package in "$root"/var/cache/apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -C "$root" --keep-directory-symlink -xf -
    done
    cp /usr/bin/qemu-aarch64-static "$root/"
    touch "$root/ready"
fi
rm -rf "$root/site" "$root/problems"
.venv/bin/pip wheel -q --no-deps -w build/wheels .
.venv/bin/pip install -q --target "$root/site" --python-version 3.11 --only-binary=:all: \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 build/wheels/hems-*.whl
.venv/bin/python -m tests.system.same_plans prepare "$root/problems" "$@"
cp tests/system/same_plans.py "$root/"
chroot "$root" /qemu-aarch64-static -E PYTHONPATH=/site -E OPENBLAS_NUM_THREADS=1 /usr/bin/python3.11 /same_plans.py compare /problems
