PYTHON ?= python3
BIN = .venv/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# More workers than cores: many tests only wait for real-time audio.
PYTEST = $(BIN)/python -m pytest --numprocesses 5 --dist loadfile --no-loadscope-reorder
# The tests start many processes, and each would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test durations lint install debian

demo: install  ## A whole audiogram on a simulated head
	$(BIN)/abrd demo --fast --battery audiogram --right 10,20,30,40 --left 20 --noise-uv 1.5

test: .venv/.dev debian  ## All tests; those that lack a Debian package skip and say so
	$(PYTEST)

durations: .venv/.dev debian  ## The same, renewing the table by which the longest files go first
	$(PYTEST) --store-durations

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/.base

debian:
	@sh .ci/debian-packages

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@# The tests use only the parser of `abr`, so its window's libraries are left out.
	$(PIP) --no-deps abr
	@touch $@ .venv/.base
