#!/usr/bin/env bash
# Prints the folder of the active QGIS's programs, which has its Python too. That is the first QGIS on the PATH, such as
# that of an activated conda environment; or with none, the one that Debian's packages would install.
set -euo pipefail
program=$(command -v qgis_process || echo /usr/bin/qgis_process)
cd -P "$(dirname "$program")" && pwd
