#!/usr/bin/env bash
# Runs a make target on the other Debian's QGIS: 3.40 (Debian 13) from Debian 12, and 3.22 from Debian 13.
# The system is made once, in build/, from this machine's own apt source. Usage: other_debian.sh [MAKE ARGUMENTS]
set -euo pipefail
cd "$(dirname "$0")/.."
if [ "$(id -u)" -ne 0 ]; then
    echo "debootstrap and chroot need root: using sudo."
    exec sudo --preserve-env scripts/other_debian.sh "$@"
fi

. /etc/os-release
suite=trixie
[ "${VERSION_CODENAME:-}" != trixie ] || suite=bookworm
system=$PWD/build/debian-$suite

if [ ! -e "$system/.complete" ]; then
    echo "Making a Debian $suite system in $system. That takes a few minutes and about 2 GB."
    apt-get update -qq
    apt-get install -y -qq debootstrap debian-archive-keyring
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
    rm -rf --one-file-system "$system"
    mkdir -p "$system"
    unshare --mount debootstrap --variant=minbase --include=make,ca-certificates "$suite" "$system" "$mirror" >"$system.log"
    touch "$system/.complete"
fi

# The same way to the packages as this machine has.
cp -L /etc/resolv.conf /etc/hosts "$system/etc/"
cp -L "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$system/etc/host-certificates.crt"
apt-config dump | grep -i '^Acquire::.*Proxy' >"$system/etc/apt/apt.conf.d/host-proxy" || true

rm -rf "$system/checkout"
mkdir "$system/checkout"
tar -c --exclude=./build --exclude=./dist --exclude=./.venv --exclude=./.git . | tar -x -C "$system/checkout"

# The mounts end with their namespace, so deleting build/ later can't reach through them.
unshare --mount bash -c '
    mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" &&
    exec chroot "$0" env -u MAKEFLAGS -u PIP_FIND_LINKS -u TMPDIR -u REQUESTS_CA_BUNDLE -u CURL_CA_BUNDLE \
        PATH=/usr/sbin:/usr/bin HOME=/root LC_ALL=C.UTF-8 \
        PIP_CERT=/etc/host-certificates.crt make -C /checkout KRIG_VENV=/venv "$@"' "$system" "${@:-test}"
