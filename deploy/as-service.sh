#!/bin/sh
# Runs a command of flankwatch as a machine's service would: with its user, groups, secrets and folders.
set -eu

[ $# -ge 2 ] || {
    echo "name the machine and a command, as in: flankwatch-as mill-1 check /etc/flankwatch/mill-1.toml" >&2
    exit 2
}
machine=$1
shift
exec systemd-run --quiet --wait --collect --pty --pipe \
    --property=User=flankwatch \
    --property=SupplementaryGroups=dialout \
    --property=EnvironmentFile=-"/etc/flankwatch/$machine.env" \
    --property=Environment=NUMBA_CACHE_DIR=/var/cache/flankwatch \
    --property=StateDirectory=flankwatch \
    --property=CacheDirectory=flankwatch \
    --property=WorkingDirectory=/var/lib/flankwatch \
    --property=UMask=0027 \
    --property=ProtectSystem=strict \
    /opt/flankwatch/bin/flankwatch "$@"
