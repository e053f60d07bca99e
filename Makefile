PYTHON ?= python3
CORES ?= all
CASE ?= esn
OPTIONS ?=
KERNELS ?= $(if $(filter x86_64,$(shell uname -m)),Haswell Nehalem,ARMV8)
NUMERICAL := tests/models tests/extensions tests/methods/test_limit.py
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo setup setup-r setup-rpy2 test test-conda test-hosts test-kernels test-quick test-slurm test-tutorial test-wheel lint docs bench

demo: $(READY)
	@$(BIN)/windecho run --demo --cores $(CORES) $(OPTIONS)

setup: $(READY)

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windecho needs Python 3.11 or newer: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@

# rpy2 3.6.7 and newer need R 4.5, and R 4.6 needs them. Left-over parts of 3.6 break 3.5.
setup-rpy2: $(READY)
	@command -v Rscript >/dev/null || { echo "Install R first (Debian: apt install r-base-dev libtirpc-dev)."; exit 1; }
	if Rscript -e 'quit(status = getRversion() < "4.5")'; then \
	    $(BIN)/pip install --quiet 'rpy2>=3.6.7,<3.7'; \
	else \
	    $(BIN)/pip uninstall --quiet --yes rpy2-rinterface rpy2-robjects && \
	    $(BIN)/pip install --quiet rpy2==3.5.17; \
	fi

setup-r: setup-rpy2
	Rscript envs/install.R
	$(BIN)/python -c 'from windecho.models.spatial import convospat; print(convospat.version())'

test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-quick: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --quick -rfE

test-conda: $(READY)
	$(BIN)/pytest -m conda tests/test_conda.py

test-hosts: $(READY)
	tests/slurm/with_hosts.sh $(BIN)/pytest -m hosts --basetemp dist/hosts/studies tests/slurm

# OpenBLAS picks its kernels by the processor, and each kind adds in another order.
test-kernels: $(READY)
	for kernel in $(KERNELS); do \
	    OPENBLAS_CORETYPE=$$kernel OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto \
	        --maxprocesses 4 --dist loadfile $(NUMERICAL) || exit 1; \
	done

test-slurm: $(READY)
	tests/slurm/with_cluster.sh $(BIN)/pytest -m slurm tests/slurm

test-tutorial: $(READY)
	$(BIN)/pip install --quiet -r envs/requirements-bench.txt
	$(BIN)/pytest -m tutorial --numprocesses 2 tests/test_tutorial.py tests/test_experiments.py

test-wheel: $(READY)
	$(BIN)/pytest -m wheel tests/cli/test_installed.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: $(READY)
	$(BIN)/pip install --quiet -r envs/requirements-docs.txt
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . dist/manual
	@echo "Open dist/manual/docs/index.html"

bench: $(READY)
	$(BIN)/pip install --quiet -r envs/requirements-bench.txt
	$(BIN)/python -m benchmarks $(CASE)
