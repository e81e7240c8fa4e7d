# Each target makes the virtual environment that it needs, inside this folder.
PYTHON ?= python3
# The Python that QGIS uses. Its system packages are the oldest library versions that we support.
QGIS_PYTHON ?= /usr/bin/python3
QGIS_PACKAGES = qgis python3-qgis xvfb xauth python3-venv python3-scipy python3-geopandas python3-rasterio \
	python3-networkx python3-matplotlib python3-jinja2 python3-openpyxl
BIN = .venv/bin
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n auto --dist loadfile

# With STRICT=1, each of the two runs may skip only what the other one has.
ONLY_WITH_QGIS = QGIS|osgeo
ONLY_WITH_NEWEST = statsmodels|formulaic|skfmm|distributed|Bandit|the wheel is built

.PHONY: demo quick durations test check test-newest test-qgis format plugin reference validation bench qgis-packages clean

demo: .venv/base
	$(BIN)/spglm demo demo --overwrite

# The cheapest tests of every part, in under two minutes. `make durations` measures what they cost.
quick: .venv/test
	$(call PYTEST,.venv) --quick

durations: .venv/test
	$(call PYTEST,.venv) --record-durations $(TESTS)

test: check test-newest test-qgis

check: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-newest: .venv/test
	$(if $(STRICT),SPGLM_MAY_SKIP="$(ONLY_WITH_QGIS)") $(call PYTEST,.venv)

test-qgis:
	@if $(QGIS_PYTHON) -c "import qgis" 2>/dev/null; then \
		$(MAKE) --no-print-directory .venv-qgis/test .venv-wheels/done && \
		$(if $(STRICT),SPGLM_MAY_SKIP="$(ONLY_WITH_NEWEST)") PROJ_DATA=$${PROJ_DATA:-/usr/share/proj} $(call PYTEST,.venv-qgis); \
	else \
		echo "QGIS is not installed, so its tests did not run. On Debian or Ubuntu:"; \
		echo "sudo apt-get install --no-install-recommends $(QGIS_PACKAGES)"; \
		test -z "$(STRICT)"; \
	fi

format: .venv/test
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

plugin:
	$(PYTHON) tools/build_plugin.py

reference: .venv/base
	$(BIN)/python tools/write_reference.py

validation: .venv/base
	$(BIN)/python -m validation

bench: .venv/bench
	$(BIN)/python -m benchmarks $(CASES)

qgis-packages:
	@echo $(QGIS_PACKAGES)

clean:
	rm -rf .venv .venv-qgis .venv-wheels build demo dist

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[excel]"
	touch $@

.venv/test .venv/bench: .venv/base
	$(BIN)/python -m pip install --quiet --editable ".[dask,$(@F)]"
	touch $@

# Only what the system lacks is added, so that pip replaces none of its libraries.
.venv-qgis/test: pyproject.toml Makefile
	$(QGIS_PYTHON) -m venv --system-site-packages .venv-qgis
	.venv-qgis/bin/python -m pip list --format=freeze | grep -iE '^(numpy|scipy|pandas|shapely|pyproj)==' \
		> .venv-qgis/system.txt || true
	.venv-qgis/bin/python -m pip install --quiet --constraint .venv-qgis/system.txt pytest pytest-xdist hypothesis \
		click rich openpyxl scipy geopandas rasterio networkx matplotlib jinja2
	.venv-qgis/bin/python -m pip install --quiet --no-deps --editable .
	touch $@

# This pyproj crashes QGIS unless the plugin's background tasks take care.
.venv-wheels/done: .venv-qgis/test
	.venv-qgis/bin/python -m pip install --quiet --upgrade --no-deps --target .venv-wheels pyproj==3.7.2 "shapely>=2"
	touch $@
