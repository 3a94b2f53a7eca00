# Each target sets up the virtual environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= $(shell command -v python3.11 || echo python3)

# The folder .venv-demo holds the demo's environment, and likewise for dev and bench.
.venv-%/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@

.venv-minimums/installed: pyproject.toml .ci/minimums.py
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) .ci/minimums.py > $(@D)/oldest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/oldest.txt \
		--editable ".[icechunk]" hypothesis pytest pytest-timeout
	touch $@

.venv-newest/installed: pyproject.toml constraints.txt .ci/newest
	.ci/newest $(@D) ".[icechunk]" hypothesis pytest pytest-timeout
	touch $@

# The site needs only the source's text and the parser, so corrsmooth itself is not installed.
.venv-docs/installed: constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --constraint constraints.txt \
		mkdocs mkdocs-material mkdocstrings-python latex2mathml pydantic rich
	touch $@

.PHONY: demo test test-slow test-exhaustive test-minimums test-newest lint docs bench
.DEFAULT_GOAL := demo

demo: .venv-demo/installed
	$(<D)/bin/python examples/demo.py

test: .venv-dev/installed
	$(<D)/bin/python -m pytest -q -m "not slow" -n 2 --dist worksteal

test-slow: .venv-dev/installed
	$(<D)/bin/python -m pytest -q -m "slow and not exhaustive" -n 2 --dist worksteal

test-exhaustive: .venv-dev/installed
	$(<D)/bin/python -m pytest -q -m exhaustive

test-minimums: .venv-minimums/installed
	$(<D)/bin/python -m pytest -q tests/pipeline/test_outputs.py::test_a_run_and_an_update

test-newest: .venv-newest/installed
	$(<D)/bin/python -c "import icechunk; assert icechunk.__version__ >= '2'"
	$(<D)/bin/python -m pytest -q "tests/pipeline/test_outputs.py::test_a_run_and_an_update[out.icechunk]" \
		tests/pipeline/test_mending.py::test_a_released_repository_is_updated_or_told_apart \
		tests/pipeline/test_sources.py::test_a_repository_is_input

lint: .venv-dev/installed
	$(<D)/bin/ruff check .
	$(<D)/bin/ruff format --check .
	$(<D)/bin/mypy

docs: .venv-docs/installed
	$(<D)/bin/mkdocs build --strict

bench: .venv-bench/installed
	$(<D)/bin/python -m benchmarks.speed
