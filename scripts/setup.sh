#!/usr/bin/env bash
# Installs what is missing on Debian 12 or later. Usage: setup.sh run | test | bench | lint | libraries
set -euo pipefail
cd "$(dirname "$0")/.."
purpose=${1:-test}

packages=(qgis qgis-providers python3-qgis python3-gdal python3-numpy python3-scipy libopenblas0-pthread fonts-dejavu-core)
[ "$purpose" != lint ] && [ "$purpose" != libraries ] || packages=()
[ "$purpose" = run ] || packages+=(python3-venv git)
[ "$purpose" != bench ] || packages+=(r-cran-gstat r-cran-sp)

programs=$(scripts/active_qgis.sh)
if [ "$programs" != /usr/bin ]; then
    echo "Using the QGIS in $programs, which must have numpy and scipy."
elif ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so nothing is installed. QGIS, numpy and scipy must be there already."
else
    missing=()
    for package in "${packages[@]}"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        as_root=()
        [ "$(id -u)" -eq 0 ] || as_root=(sudo)
        echo "Installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}"
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
fi
[ "$purpose" != run ] || exit 0

# QGIS's own Python, whatever comes first on PATH.
python=$programs/python3
environment=${KRIG_VENV:-.venv}
system=(--system-site-packages)
requirements=(scripts/requirements.txt)
if [ "$purpose" = lint ]; then
    environment=$environment/lint system=() requirements=(scripts/lint-requirements.txt)
elif [ "$purpose" = libraries ]; then
    environment=build/libraries/installer system=() requirements=(scripts/libraries-requirements.txt)
fi
[ "$purpose" != bench ] || requirements+=(scripts/benchmark/requirements.txt)
for file in "${requirements[@]}"; do
    wanted="$("$python" --version; cat "$file")"
    stamp="$environment/installed-${file//\//-}"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing $file into $environment"
        "$python" -m venv "${system[@]}" "$environment"
        "$environment/bin/python" -m pip install --quiet -r "$file"
        echo "$wanted" >"$stamp"
    fi
done

if [ "$purpose" = test ]; then
    wanted="$("$python" --version; cat scripts/qt6-requirements.txt)"
    if [ "$(cat "$environment/qt6/installed" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing scripts/qt6-requirements.txt into $environment/qt6"
        rm -rf "$environment/qt6"
        "$environment/bin/python" -m pip install --quiet --target "$environment/qt6" -r scripts/qt6-requirements.txt
        echo "$wanted" >"$environment/qt6/installed"
    fi
fi
