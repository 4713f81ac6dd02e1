# Each QGIS has its own Python, and so needs an environment of its own.
QGIS_PROGRAMS := $(shell scripts/active_qgis.sh)
KRIG_VENV ?= $(if $(filter /usr/bin,$(QGIS_PROGRAMS)),.venv,build/venv-$(notdir $(abspath $(QGIS_PROGRAMS)/..)))
PYTHON = $(KRIG_VENV)/bin/python
LINT_PYTHON = $(KRIG_VENV)/lint/bin/python
export KRIG_VENV
export QT_QPA_PLATFORM = offscreen
export PYTHONDONTWRITEBYTECODE = 1
# Python, with the plugin importable as its ZIP has it.
WITH_PLUGIN = rm -rf build/plugin && $(PYTHON) -m zipfile -e "$$($(PYTHON) scripts/package.py build/plugin)" build/plugin && \
	PYTHONPATH=build/plugin $(PYTHON)

.PHONY: demo test test-quick test-conda test-other-debian test-libraries lint package bench models reference translations

demo:
	scripts/setup.sh run
	scripts/qgis_process.sh run krig:pricemap -- INPUT=resources/sample/athens_flats.geojson FIELD=price AREA_FIELD=size \
		OUTPUT=build/demo/price.tif OUTPUT_UNCERTAINTY=build/demo/uncertainty.tif OUTPUT_REPORT=build/demo/report.html
	scripts/qgis_process.sh run krig:mapsheet -- INPUT=build/demo/price.tif UNIT=€/m² OUTPUT=build/demo/sheet.pdf

# A process for each core. BLAS's idle threads would spin on the others' cores, so it gets one.
PYTEST = OPENBLAS_NUM_THREADS=1 $(PYTHON) -m pytest -q -n auto --maxprocesses 8 --dist worksteal

test:
	scripts/setup.sh test
	$(PYTEST) $(TESTS)

test-quick:
	scripts/setup.sh test
	$(PYTEST) -m "not slow" $(TESTS)

# QGIS picks the version, 3.44 by default.
test-conda:
	scripts/conda_qgis.sh test TESTS="$(TESTS)"

# DEBIAN picks among bookworm, trixie and forky.
test-other-debian:
	scripts/other_debian.sh test TESTS="$(TESTS)"

# ONLY picks oldest or newest.
test-libraries:
	scripts/setup.sh libraries
	build/libraries/installer/bin/python scripts/other_libraries.py $(if $(ONLY),--only $(ONLY)) $(TESTS)

# mypy needs the package under its own name, and a checkout's folder can have any.
lint:
	scripts/setup.sh lint
	$(LINT_PYTHON) -m ruff check .
	$(LINT_PYTHON) -m ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/krig
	cp -r *.py core layers reports algorithms gui build/typed/krig && cp -r scripts build/typed
	cd build/typed && $(abspath $(LINT_PYTHON)) -m mypy --config-file ../../pyproject.toml --explicit-package-bases krig scripts

package:
	@python3 scripts/package.py

# DATA is the folder of real sales that docs/figures.md lists. PARTS picks among those in scripts/benchmark/__main__.py.
DATA ?= ../shared/data
bench:
	scripts/setup.sh bench
	$(WITH_PLUGIN) -m scripts.benchmark $(DATA) $(PARTS)

models:
	scripts/setup.sh test
	$(WITH_PLUGIN) -m scripts.make_models

# NEW is the code of a language to begin.
translations:
	python3 scripts/make_translations.py $(NEW)

reference:
	scripts/setup.sh test
	$(WITH_PLUGIN) -m scripts.make_reference
