PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
PYTEST := $(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-long test-exhaustive lint docs bench

demo: .venv/has-product
	$(BIN)/flankwatch demo

test: .venv/has-test .venv/has-node-peers
	$(PYTEST) -m "not long"

test-long: .venv/has-test .venv/has-cnn .venv/has-node-peers
	$(PYTEST) -m "long and not alone and not exhaustive"
	$(BIN)/pytest -m alone

test-exhaustive: .venv/has-test
	$(PYTEST) -m exhaustive

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-product
	$(BIN)/python -m daemon.reference docs

bench: .venv/has-test .venv/has-peers
	$(BIN)/python -m benchmarks.speed $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

# A second OPC UA server and a Sparkplug decoder to test against. Without npm, their tests skip.
.venv/has-node-peers: | $(BIN)/python
	if command -v npm >/dev/null; then \
		npm install --prefix .venv --silent --no-save --no-package-lock --no-audit --no-fund \
			node-opcua@2.182.2 sparkplug-payload@1.0.3 && touch $@; \
	fi

# particles needs an older numpy.
.venv/has-peers: benchmarks/speed/peers/requirements.txt | $(BIN)/python
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
