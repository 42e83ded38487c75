# make [TARGET] [CAPTURE=FILE] [RUN=DIR] [TRAIN='--preset compact'] ...   `make help` lists the rest.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
FDSIC := $(BIN)/fdsic
PIP := $(BIN)/python -m pip install --quiet
# An index to take PyTorch from before the other packages. See docs/guides/getting-started.md.
TORCH_INDEX ?=
export TORCH_INDEX

# An outer make exports empty ones, so only on the command line does an empty value count.
is_given = $(if $(filter command,$(origin $1))$(value $1),yes)
GIVEN := $(foreach name,CAPTURE RX,$(if $(call is_given,$(name)),$(name)))

# File names reach the shell through the environment, so that spaces, quotes and $ in them stay text.
override CAPTURE := $(value CAPTURE)
override RX := $(value RX)
export CAPTURE RX

# Each capture gets a run directory of its own, named after its file.
capture_name = $(shell basename -- '$(subst ','\'',$(CAPTURE))' | sed 's/\.[^.]*$$//; s/[^A-Za-z0-9_-]/_/g')
RUN := runs/$(if $(CAPTURE),$(or $(capture_name),capture),simulated)
STAMPS := $(RUN)/.make

ifneq ($(words $(RUN)),1)
$(error RUN must be one path without spaces, which make cannot track)
endif

# A run keeps its capture, and each stage its flags, until others are given.
kept_name = $(shell grep -sv '^[0-9]* [0-9]*$$' $(STAMPS)/capture | sed -n $1p)
ifeq ($(filter CAPTURE,$(GIVEN)),)
override CAPTURE := $(call kept_name,1)
endif
ifeq ($(filter RX,$(GIVEN))$(CAPTURE),$(call kept_name,1))
override RX := $(call kept_name,2)
endif
flags = $(if $(call is_given,$1),$($1),$(shell sed "1d; s/'/'\\\\''/g; s/.*/'&'/" $(STAMPS)/$1 2>/dev/null))

sources = $(sort $(shell find $1 -name '*.py' -o -name '*.jinja' -o -name '*.cpp' -o -name '*.[ch]' -o -name py.typed))
PACKAGE_FILES := $(call sources,common capture model quantize interface c host software hdl sim flow)

# Touch the target only if the standard input differs from it, so that unchanged settings redo nothing.
remember = { mkdir -p $(@D) && cat >$@.new && { cmp -s $@.new $@ && rm $@.new || mv $@.new $@; }; }

# A run that `fdsic` made by itself has no stamps, and new ones must not make it look out of date.
unchanged = [ -e $@ ] || { mkdir -p $(@D) && printf $1 >$@ && touch -t 200001010000 $@; }

# Of the stages that one make runs, only the last prints the closing table.
goals := $(patsubst all,report,$(or $(MAKECMDGOALS),all))
last_stage := $(lastword $(filter $(goals),train quantize verilog software sim prove report sweep synth))
quiet_before = $(if $(filter-out $1,$(last_stage)),--quiet)

.PHONY: all train quantize verilog software sim prove sweep synth report paper demo link check test lint bench setup clean help FORCE
.NOTPARALLEL:

all: sim report ## train, quantize, emit, simulate and report
train: $(RUN)/model.json ## float models; takes CAPTURE=, RX= and TRAIN=flags
quantize: $(RUN)/design.json ## the fixed-point design; takes QUANTIZE=flags
verilog: $(RUN)/rtl/core.json ## the core and its package; takes VERILOG=flags
software: $(RUN)/software/core.json ## the C model and the GNU Radio block; takes SOFTWARE=flags
sim: $(STAMPS)/simulated ## co-simulation; takes SIM=flags
prove: $(STAMPS)/proved ## formal proofs of the stream, bus and bank rules
sweep: $(RUN)/sweep/sweep.csv ## cancellation against word length; takes SWEEP=flags
report: $(RUN)/report.html ## one HTML page about the stages that exist

synth: $(STAMPS)/synthesised ## size and speed estimates; takes SYNTH='--target ecp5'

paper: setup ## the paper's recipe on the paper's capture (or CAPTURE=), into runs/paper
	@capture=$${CAPTURE:-$$($(FDSIC) fetch)} && $(MAKE) --no-print-directory all CAPTURE="$$capture" \
		RUN=$(if $(filter file,$(origin RUN)),runs/paper,$(RUN)) TRAIN="--preset paper --delay 7 $(TRAIN)"

demo: setup ## a simulated radio's life: it calibrates itself, through a step of tx power and a retune
	$(FDSIC) demo -o $(if $(filter file,$(origin RUN)),runs/demo,$(RUN))

link: setup ## two simulated nodes send to each other at once, with and without cancellers; needs GNU Radio
	$(BIN)/python -m benchmarks.live.link $(if $(filter file,$(origin RUN)),runs/link,$(RUN))

test: setup ## the tests; set FDSIC_DATA to include those on measured captures
	$(BIN)/pytest -n auto --dist worksteal -m 'not thorough' $(PYTEST)

check: lint ## lint and the quick tests, for use between commits
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow' $(PYTEST)

lint: setup build/c/passed ## ruff on all code, mypy on the source, the layering rules, and the C's checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p fdsic
	$(BIN)/mypy benchmarks examples
	$(BIN)/lint-imports

build/c/passed: $(call sources,interface c software) .clang-format .clang-tidy tests/software/lint_c.py | setup
	$(BIN)/python -m tests.software.lint_c $(@D)

bench: $(VENV)/.bench ## measure the docs' tables again; takes BENCH='section ...'
	$(if $(BENCH),,$(MAKE) test PYTEST='-m thorough')
	$(BIN)/python -m benchmarks $(BENCH)

setup: build/.linked ## create .venv

clean: ## remove what fdsic wrote under runs, and the caches, but not .venv
	@for run in runs/*/; do \
		rm -rf "$$run.make"; \
		[ ! -e "$${run}results.json" ] || $(FDSIC) clean "$$run" || exit; \
		rmdir "$$run" 2>/dev/null || true; \
	done; rmdir runs 2>/dev/null || true
	rm -rf .mypy_cache .pytest_cache .ruff_cache .hypothesis .import_linter_cache build/c

help:
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 10

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fdsic needs Python 3.11 or later: set PYTHON=")'
	@echo "Installing into $(VENV); the first time takes a few minutes"
	$(PYTHON) -m venv $(VENV)
	$(if $(TORCH_INDEX),$(PIP) -c constraints.txt --no-deps --index-url "$$TORCH_INDEX" torch)
	$(PIP) -c constraints.txt setuptools -e '.[dev]'
	@touch $@

# A strict editable install links each file, which mypy and editors need to follow the folder mapping.
# Unlike other installs, it compiles none.
build/.linked: $(VENV)/.installed $(VENV)/.files
	$(PIP) --no-deps --no-build-isolation -e . --config-settings editable_mode=strict
	@$(BIN)/python -m compileall -q build/__editable__.*
	@touch $@

$(VENV)/.files: FORCE
	@echo $(PACKAGE_FILES) | $(remember)

$(VENV)/.bench: $(VENV)/.installed | setup
	$(PIP) -c constraints.txt alkaid
	@touch $@

$(STAMPS)/capture: FORCE
	@$(if $(strip $(GIVEN)),,$(call unchanged,'\n\n'))
	@for name in "$$CAPTURE" "$$RX"; do \
		printf '%s\n' "$$name"; \
		for file in "$$name" "$${name%:*}" "$${name%.*}.sigmf-data"; do [ ! -f "$$file" ] || cksum <"$$file"; done; \
	done | $(remember)

$(addprefix $(STAMPS)/,TRAIN QUANTIZE VERILOG SOFTWARE SIM SWEEP SYNTH): FORCE
	@$(if $(call is_given,$(@F)),printf '%s\n' - $($(@F)) | $(remember),$(call unchanged,'%s\n' -))

# A network that was saved again under the same name is another one. ONNX may keep its weights in a second file.
$(STAMPS)/network: $(STAMPS)/TRAIN FORCE
	@$(call unchanged,'')
	@sed -n '/^--network$$/{n;p;}; s/^--network=//p' $< | while IFS= read -r file; do \
		cat -- "$$file" "$$file.data" 2>/dev/null | cksum; \
	done | $(remember)

$(RUN)/model.json: $(STAMPS)/capture $(STAMPS)/TRAIN $(STAMPS)/network $(call sources,common capture model) | setup
	$(FDSIC) train -o $(RUN) $${RX:+--rx="$$RX"} $(call quiet_before,train) $(call flags,TRAIN) $${CAPTURE:+-- "$$CAPTURE"}

$(RUN)/design.json: $(RUN)/model.json $(STAMPS)/QUANTIZE $(call sources,quantize) | setup
	$(FDSIC) quantize $(RUN) $(call quiet_before,quantize) $(call flags,QUANTIZE)

$(RUN)/rtl/core.json: $(RUN)/design.json $(STAMPS)/VERILOG $(call sources,interface c software hdl) | setup
	$(FDSIC) verilog $(RUN) $(call quiet_before,verilog) $(call flags,VERILOG)

$(RUN)/software/core.json: $(RUN)/design.json $(STAMPS)/SOFTWARE $(call sources,interface c host software) | setup
	$(FDSIC) software $(RUN) $(call flags,SOFTWARE)

$(STAMPS)/simulated: $(RUN)/rtl/core.json $(wildcard $(RUN)/rtl/*.v $(RUN)/sim/sim.log) $(STAMPS)/SIM $(call sources,sim) | setup
	$(FDSIC) sim $(RUN) $(call quiet_before,sim) $(call flags,SIM)
	@touch $@

$(STAMPS)/proved: $(RUN)/rtl/core.json $(wildcard $(RUN)/rtl/*.v) $(call sources,sim/prove) | setup
	$(FDSIC) prove $(RUN)
	@touch $@

$(STAMPS)/synthesised: $(RUN)/rtl/core.json $(STAMPS)/SYNTH | setup
	$(FDSIC) synth $(RUN) $(call flags,SYNTH)
	@touch $@

$(RUN)/sweep/sweep.csv: $(RUN)/model.json $(STAMPS)/SWEEP $(call sources,quantize flow/sweep) | setup
	$(FDSIC) sweep $(RUN) $(call flags,SWEEP)

$(RUN)/results.json: $(RUN)/model.json ;

$(RUN)/report.html: $(RUN)/results.json $(call sources,flow) | setup
	$(FDSIC) report $(RUN)
	@touch $@

# Files that an earlier stage of the same make has dropped.
$(RUN)/rtl/%.v: ;
$(RUN)/sim/sim.log: ;
