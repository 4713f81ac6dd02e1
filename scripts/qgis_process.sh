#!/usr/bin/env bash
# The active QGIS's qgis_process, with this checkout's ZIP installed in a private profile.
# It takes qgis_process's own arguments.
set -euo pipefail
root=$(cd -P "$(dirname "$0")/.." && pwd)
profile=$(mktemp -d)
trap 'rm -rf "$profile"' EXIT
export QGIS_CUSTOM_CONFIG_PATH=$profile XDG_RUNTIME_DIR=$profile QT_QPA_PLATFORM=offscreen
programs=$("$root/scripts/active_qgis.sh")
# QGIS finds its Python by PATH, and it has to be its own.
export PATH=$programs:$PATH

python3 -m zipfile -e "$(python3 "$root/scripts/package.py" "$profile")" "$profile/profiles/default/python/plugins"
# Debian 12's wrapper passes an option that the program doesn't know.
program=$programs/qgis_process.bin
[ -x "$program" ] || program=$programs/qgis_process
"$program" plugins enable krig >"$profile/log" 2>&1 || { cat "$profile/log" >&2; exit 1; }
"$program" "$@"
