PYTHON ?= python3
BIN := .venv/bin
STAMP := .venv/.installed
PINS := .venv/constraints.txt

.PHONY: install demo docs test test-slow test-grid test-solvers test-slurm lint typecheck bench calibrate

install: $(STAMP)

# A torch that .venv already sees is kept. It may need other libraries than the tested versions.
$(STAMP): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	own=$$($(BIN)/pip show torch 2>/dev/null | sed -n 's/^Version: /torch==/p'); \
	if [ -z "$$own" ] || grep -qxF "$${own%+*}" constraints.txt; \
	then cp constraints.txt $(PINS); \
	else echo "Keeping $$own"; echo "$$own" > $(PINS); fi
	$(BIN)/pip install --quiet -c $(PINS) torch
	$(BIN)/pip install --quiet -c $(PINS) -e ".[dev,dashboard]"
	touch $@

demo: install
	$(BIN)/liefinder oracle=lorentz

# The site is outputs/site/index.html. A broken link is an error.
docs: install
	$(BIN)/mkdocs build

# Many tests start a process, and each would compile the source where Python keeps no bytecode.
test: install
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: install
	$(BIN)/pytest -n 2 --dist worksteal -m slow

test-grid: install
	$(BIN)/pytest -n 2 --dist worksteal -m grid

test-solvers: install
	$(BIN)/pytest -n 2 --dist worksteal --both-solvers

# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: install
	unshare --net sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && exec $(BIN)/pytest -m slurm'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

typecheck: install
	$(BIN)/mypy

# BEFORE is an installed checkout of an earlier commit, to compare with.
bench: install
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/many_features.py --plot outputs/scaling.png $(BEFORE)
	$(BIN)/python benchmarks/waiting.py $(BEFORE)
	$(BIN)/python benchmarks/against_liegg.py
	$(BIN)/python benchmarks/large_table.py
	$(BIN)/python benchmarks/using.py
	$(BIN)/python benchmarks/finite_groups_speed.py
	$(BIN)/python benchmarks/conserved_formulas.py
	$(BIN)/python benchmarks/differential_equations.py

calibrate: install
	$(BIN)/python benchmarks/accuracy.py $(LIEFINDER_DATA)
	$(BIN)/python benchmarks/functions.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/conditions.py
	$(BIN)/python benchmarks/statements.py
	$(BIN)/python benchmarks/finite_groups_rates.py
	$(BIN)/python benchmarks/conserved_rates.py
