PYTHON ?= python3
BIN := .venv/bin

.PHONY: old-coffea top-mass demo test lint docs paper benchmark mass calibration mass-plane

demo: .venv/installed
	$(BIN)/mtgen demo -o output/demo

# dask-awkward needs an older dask, so the lazy mode and that dask are tested in a second venv.
test: .venv/installed .venv-lazy/installed
	.venv-lazy/bin/pytest -q -m lazy
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not (optin or lazy or old_coffea)"

# coffea 2025.7.3 as it was on that day. mtgen's other libraries are then as old as it allows.
OLD_PIP = $(BIN)/uv pip install --quiet --python .venv-old/bin/python
old-coffea: .venv/installed
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-old
	$(OLD_PIP) --exclude-newer 2025-08-01 coffea==2025.7.3 fastjet iminuit particle pyhepmc pyhf
	$(BIN)/uv pip freeze --quiet --python .venv-old/bin/python > .venv-old/before.txt
	$(OLD_PIP) --reinstall-package mtgen ".[generate,stats,batch]" hypothesis mpmath mt2 pytest
	$(BIN)/pytest -q -m "old_coffea and not optin" tests/test_old_coffea.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link is a warning, and a warning fails the build.
docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs output/docs
	@echo "Open output/docs/index.html"

MASS_EVENTS = $(BIN)/mtgen generate --sqrt-s 13000 --isr --events-per-file 1000
MASS_GLUINOS = $(MASS_EVENTS) --process gluinos --lsp-mass 100
MASS_Z = $(MASS_EVENTS) --process znunu --set "PhaseSpace:pTHatMin = 250"

mass: .venv/installed
	$(MASS_GLUINOS) --mass 1000 1200 1400 -n 4000 -o output/mass/scan
	$(MASS_GLUINOS) --mass 1200 -n 4000 --seed 2 -o output/mass/less_isr \
		--set "SpaceShower:pTmaxMatch = 1" --set "SpaceShower:alphaSvalue = 0.118"
	$(MASS_Z) -n 12000 -o output/mass/z
	$(MASS_GLUINOS) --mass 1130 -n 1200 -o output/mass/hidden
	$(MASS_Z) -n 6000 --seed 2 -o output/mass/hidden_z
	$(BIN)/mtgen run configs/mass.yaml -o output/mass/result --overwrite
	$(BIN)/mtgen mass output/mass/result

PLANE_EVENTS = $(BIN)/mtgen generate --sqrt-s 13000 --isr
PLANE_Z = $(PLANE_EVENTS) --process znunu --set "PhaseSpace:pTHatMin = 600"

mass-plane: .venv/installed
	$(PLANE_EVENTS) --process gluinos --mass 1400 1600 1800 2000 2200 2400 \
		--lsp-mass 0 200 400 600 800 1000 1200 1400 -n 800 -o output/mass_plane/grid
	$(PLANE_Z) -n 8000 -o output/mass_plane/z
	$(PLANE_Z) -n 3000 --seed 2 -o output/mass_plane/data
	$(BIN)/mtgen run configs/mass_plane.yaml -o output/mass_plane/result --overwrite --no-plots
	$(BIN)/mtgen limit output/mass_plane/result

# Needs micromamba, with which it installs Delphes and Herwig (4 GB) into output/calibration.
calibration: .venv/installed
	$(BIN)/python studies/calibration/study.py

paper: .venv/installed
	$(BIN)/python paper/reproduce.py

benchmark: .venv/installed
	$(BIN)/python benchmarks/kernel.py
	$(BIN)/python benchmarks/startup.py
	$(BIN)/python benchmarks/whole_run.py --folder output/benchmarks/whole_run
	$(BIN)/python benchmarks/systematics.py --folder output/benchmarks/whole_run
	$(BIN)/python benchmarks/limits.py

# For other events with the same branches: make top-mass FILE=other.root
top-mass: export FILE = ../shared/data/cms2011_ttbar.root
top-mass: TOPS = --process ttbar_dilepton --sqrt-s 7000 --isr --underlying-event -n 25000
top-mass:
	@test -f "$$FILE" || { echo "There is no file $$FILE. Name the events to measure, as in:" \
	"make top-mass FILE=events.root. studies/top_mass/README.md lists the branches that they need." >&2; exit 1; }
	@$(MAKE) --no-print-directory --silent .venv/installed
	@mkdir -p output/top_mass && ln -sfv "$$(realpath -- "$$FILE")" output/top_mass/data.root
	$(BIN)/mtgen generate $(TOPS) --mass 160 170 180 190 -o output/top_mass/templates
	$(BIN)/mtgen generate $(TOPS) --mass 170 --seed 2 --set "TimeShower:renormMultFac = 4" \
		-o output/top_mass/less_radiation
	$(BIN)/mtgen run configs/top_mass.yaml -o output/top_mass/result --overwrite --no-plots
	$(BIN)/mtgen mass output/top_mass/result

# uv installs in seconds. It ignores pip's settings, so where it fails pip has a go.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(1)/bin/python -e ".[$(2)]" \
	|| $(BIN)/pip --python $(1)/bin/python install --quiet -e ".[$(2)]"

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 10) <= sys.version_info < (3, 14) or sys.exit(\
	"Pythia has wheels for Python 3.10 to 3.13. Choose one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv
	$(call install,.venv,dev)
	touch $@

.venv-lazy/installed: .venv/installed
	$(PYTHON) -m venv --without-pip .venv-lazy
	$(call install,.venv-lazy,test$(COMMA)lazy)
	touch $@

COMMA := ,
