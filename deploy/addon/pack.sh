#!/bin/sh
# Makes the folder to copy into Home Assistant's /addons: pack.sh TARGET
set -eu
here=$(cd "$(dirname "$0")" && pwd)
target=${1:?usage: pack.sh TARGET}
mkdir -p "$target/source"
rm -rf "$target/source/hems"
cp "$here/config.yaml" "$here/Dockerfile" "$here"/*.py "$target"
tar -C "$here/../.." --exclude __pycache__ -cf - hems pyproject.toml README.md LICENSE | tar -C "$target/source" -xf -
echo "Copy $target into Home Assistant's addons folder."
