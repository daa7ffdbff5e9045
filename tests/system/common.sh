# Shared by the tests that need a Debian root of their own.
checkout=$(cd "$(dirname "$0")/../.." && pwd)
cd "$checkout"
mkdir -p build
[ "$(id -u)" = 0 ] || { echo "This test must run as root." >&2; exit 2; }

need_packages() {
    dpkg -s "$@" >/dev/null 2>&1 || { apt-get update -qq && apt-get install -y -qq --no-install-recommends "$@"; }
}

# So that the root reaches package servers the way this machine does.
share_network() {
    cp -L /etc/resolv.conf /etc/hosts "$1/etc/"
    mkdir -p "$1/usr/local/share/ca-certificates"
    cp -rL /usr/local/share/ca-certificates/. "$1/usr/local/share/ca-certificates/"
    cp -L /etc/ssl/certs/ca-certificates.crt "$1/etc/ssl/certs/"
}

pytest_on_loopback() {
    unshare --net sh -c 'ip link set lo up && exec .venv/bin/pytest "$@"' - "$@"
}
