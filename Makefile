PYTHON ?= $(shell command -v python3.11 || echo python3)
CORES ?= all
BIN := .venv/bin

.PHONY: run test test-cluster lint pins

# Further arguments for Snakemake: make run ARGS="--configfile config/paper.yaml"
run: .venv/installed
	$(BIN)/snakemake --cores $(CORES) $(ARGS)

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(ARGS)

# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
test-cluster: .venv/installed-dev
	$(BIN)/python -m pytest -m cluster tests/workflow/test_cluster.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

# Run after changing the dependencies in pyproject.toml. Needs uv.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
pins:
	$(COMPILE) --all-extras -o envs/requirements-dev.txt
	$(COMPILE) --extra cluster -c envs/requirements-dev.txt -o envs/requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dsfnet needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: envs/requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv. That takes a minute or two."
	$(BIN)/pip install --quiet -r envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps -e .
	touch $@

.venv/installed-dev: envs/requirements-dev.txt .venv/installed
	$(BIN)/pip install --quiet -r envs/requirements-dev.txt
	touch $@
