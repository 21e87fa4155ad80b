PYTHON ?= python3
BIN := .venv/bin
FOLDERS := analysis cli conf data flows models tasks

# uv installs in a fraction of pip's time. pip serves where uv cannot, as behind some mirrors.
install = $(BIN)/uv pip install --quiet $(2) --python $(BIN)/python -c constraints.txt -e '$(1)' \
	|| $(BIN)/python -m pip install --quiet -c constraints.txt -e '$(1)'

# The tests start many processes, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: test-extras pytest-extras extras lint-js panels
.PHONY: demo test pytest lint install dev bench accuracy wheel

demo: install
	@$(BIN)/sitecast demo

# Side by side: mypy takes minutes, and uses the time in which the tests wait for services.
test: dev build/links
	@$(MAKE) --no-print-directory --jobs 2 --keep-going lint pytest

pytest: dev build/links
	$(BIN)/pytest -n 2 --dist loadgroup --list-extras=build/extras.txt

# After `make test`: the tests that it skipped for want of PyTorch, and the types beside PyTorch.
test-extras: extras
	@$(MAKE) --no-print-directory --jobs 2 --keep-going lint pytest-extras

pytest-extras:
	[ ! -s build/extras.txt ] || $(BIN)/pytest @build/extras.txt

# On Linux, first install PyTorch's CPU build if you have no use for the CUDA one.
extras: dev
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt torch
	@$(call install,.[gpu])

# It needs Node.js. .oxlintrc.json lists the files that are older than this check.
lint-js:
	npx --yes oxlint@1.20.0 --deny-warnings tasks/publishing/report/web

lint: dev build/links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/links $(BIN)/lint-imports
	nice $(BIN)/mypy

install: .venv/installed

dev: .venv/dev

bench: dev
	for part in models starma pipeline scale years ingest; do $(BIN)/python -m benchmarks.$$part && echo || exit; done

accuracy: dev
	$(BIN)/python -m benchmarks.accuracy

panels: dev
	$(BIN)/python $(or $(SITECAST_REFERENCE_DATA),../shared)/panels/score.py

wheel: dev
	$(BIN)/python -m build --wheel

.PHONY: floors
FLOORS := build/floors
FLOOR_TESTS ?= tests/flows/test_access.py tests/flows/test_forecast.py tests/flows/test_registry.py \
	tests/flows/test_ui.py tests/flows/test_schedules.py tests/tasks/reading/test_sources.py \
	tests/tasks/reading/test_network.py \
	tests/tasks/test_mlflow_database.py::test_loading_mlflow_flushes_no_logging_handler \
	tests/models/test_contract.py::test_forecast_is_finite_ordered_and_near_the_data

# The oldest version that pyproject.toml allows of each library, and the newest of what those need.
floors: .venv/created
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip compile --quiet --python $(FLOORS)/bin/python --resolution lowest-direct \
		--only-binary :all: --extra netcdf --extra postgres --extra s3 pyproject.toml > $(FLOORS).txt
	$(BIN)/uv pip install --quiet --python $(FLOORS)/bin/python -r $(FLOORS).txt -e . \
		hypothesis 'moto[server]' odfpy openpyxl playwright polars pytest pytest-timeout \
		pytest-xdist xlwt
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/numba $(FLOORS)/bin/pytest $(FLOOR_TESTS)

.venv/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sitecast needs Python 3.11 or later: make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check uv || true
	@touch $@

.venv/installed: .venv/created pyproject.toml constraints.txt
	@echo "Installing Sitecast into .venv"
	@$(call install,.,--compile-bytecode)
	@touch $@

.venv/dev: .venv/created pyproject.toml constraints.txt
	@echo "Installing Sitecast and its test tools into .venv"
	@$(call install,.[dev])
	@touch $@ .venv/installed

# mypy and import-linter cannot see through the editable install, so they get a tree of links.
build/links:
	@mkdir -p $@/sitecast
	@for folder in $(FOLDERS); do ln -sfn ../../../$$folder $@/sitecast/$$folder; done
