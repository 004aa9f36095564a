#!/bin/sh
# Installs or upgrades flankwatch from this checkout, with a systemd service for one machine.
# It overwrites no configuration and no store. With DESTDIR it only stages the files there.
set -eu

fail() { echo "install.sh: $1" >&2; exit 2; }

machine=${1-}
case $machine in
    "" | [.-]* | *[!A-Za-z0-9_.-]*) fail "name the machine in letters, digits and - _ . as in: install.sh mill-1" ;;
esac
root=${DESTDIR-}
python=${PYTHON-python3}
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "it installs a service; run it with sudo"
"$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "it needs Python 3.11 or later with venv; install python3-venv, or set PYTHON"

source=$(cd "$(dirname "$0")/.." && pwd)
program=$root/opt/flankwatch
config=$root/etc/flankwatch/$machine.toml
umask 022

# From a copy, so that the build leaves nothing of root's in the checkout.
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
(cd "$source" && cp -R daemon drivers estimators simulators pyproject.toml README.md LICENSE "$copy")
"$python" -m venv "$program"
"$program/bin/python" -m pip install --quiet --constraint "$source/constraints.txt" "$copy"

install -D -m 644 "$source/deploy/systemd/flankwatch@.service" "$root/etc/systemd/system/flankwatch@.service"
install -d -m 750 "$root/etc/flankwatch"
install -d "$root/usr/local/bin"
install -m 755 "$source/deploy/as-service.sh" "$root/usr/local/bin/flankwatch-as"
ln -sf /opt/flankwatch/bin/flankwatch "$root/usr/local/bin/flankwatch"
if [ ! -e "$config" ]; then
    "$program/bin/flankwatch" init "$copy/machine.toml" >/dev/null
    sed "s/^id = \"mill-1\"/id = \"$machine\"/" "$copy/machine.toml" >"$config"
    printf '\n[store]\npath = "/var/lib/flankwatch/%s.db"\n' "$machine" >>"$config"
fi
[ -z "$root" ] || exit 0

id flankwatch >/dev/null 2>&1 ||
    useradd --system --user-group --home-dir /var/lib/flankwatch --shell /usr/sbin/nologin flankwatch
install -d -m 750 -o flankwatch -g flankwatch /var/lib/flankwatch
chgrp flankwatch /etc/flankwatch
# Before the restart, so that an upgrade leaves the machine unwatched for seconds and not for minutes.
install -d -m 750 -o flankwatch -g flankwatch /var/cache/flankwatch
(cd / && runuser -u flankwatch -- env NUMBA_CACHE_DIR=/var/cache/flankwatch "$program/bin/flankwatch" compile) ||
    echo "install.sh: the service will compile its code when it first starts" >&2
systemctl daemon-reload
systemctl try-restart 'flankwatch@*'
echo "Installed. Edit $config, then:"
echo "  sudo flankwatch-as $machine check $config"
echo "  sudo systemctl enable --now flankwatch@$machine"
