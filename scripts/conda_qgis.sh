#!/usr/bin/env bash
# Runs a make target on conda-forge's QGIS. The environment is made once, in build/, by micromamba, mamba or conda.
# Usage: [QGIS=3.44] conda_qgis.sh [MAKE ARGUMENTS]
set -euo pipefail
cd "$(dirname "$0")/.."

version=${QGIS:-3.44}
prefix=$PWD/build/conda-qgis-$version
if ! conda=$(command -v micromamba || command -v mamba || command -v conda); then
    echo "This needs micromamba, mamba or conda, and none is on the PATH." >&2
    exit 2
fi

if [ ! -e "$prefix/.complete" ]; then
    echo "Installing QGIS $version into $prefix. That takes a minute or two and about 4 GB."
    rm -rf "$prefix"
    "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "qgis=$version" scipy pip
    touch "$prefix/.complete"
fi
exec env -u MAKEFLAGS -u KRIG_VENV "$conda" run --prefix "$prefix" make "${@:-test}"
