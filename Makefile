PYTHON ?= python3
BIN = .venv/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint install debian

demo: install  ## A whole audiogram on a simulated head
	$(BIN)/abrd demo --fast --battery audiogram --right 10,20,30,40 --left 20 --noise-uv 1.5

test: .venv/.dev debian  ## All tests; those that lack a Debian package skip and say so
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile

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
