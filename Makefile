PYTHON ?= python3
EXTRAS ?= test
BIN = .venv/bin

.PHONY: map test lint peers

map: .venv/with-
	-@$(BIN)/python -m gpurd.backends.gpu.cupy_setup
	$(BIN)/gpurd map $(FLAGS)

test: .venv/with-$(EXTRAS)
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal $(if $(DEEP),,-m "not deep") $(FLAGS)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

# The peers are large and pin versions, so they get an environment of their own.
peers: .venv-peers/ready
	.venv-peers/bin/python -m bench.compare $(FLAGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

CUDA ?= $(if $(shell command -v nvidia-smi),$(shell $(PYTHON) -c 'from gpurd.backends.gpu.cupy_setup import suitable; print(suitable()[0])'))

.venv-peers/ready: pyproject.toml bench/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement bench/requirements.txt \
		--editable $(if $(CUDA),'.[cuda$(CUDA)]' 'jax[cuda$(CUDA)]' 'numba-cuda[cu$(CUDA)]',.)
	touch $@
