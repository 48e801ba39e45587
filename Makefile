PYTHON ?= python3
BIN := .venv/bin
PARALLEL := --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-cluster test-containers test-lowest test-newest lint docs pictures bench validate

# Each set of extras is installed once, and again when the requirements change. Installing also
# compiles the kernel, which is needed once per machine.
.venv/.%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".$(if $(filter core,$*),,[$*])"
	$(BIN)/python -m compileall -q api solver pipeline flows
	$(BIN)/python -c "from ergowave.pipeline.worker.warm_up import warm_up; warm_up()"
	touch $@

demo: .venv/.core
	$(BIN)/ergowave run examples/sawtooth.toml --store results/sawtooth.zarr

test: .venv/.dev
	$(BIN)/pytest $(PARALLEL) -m 'not (slow or cluster or containers)'

test-slow: .venv/.dev
	$(BIN)/pytest $(PARALLEL) --dist loadfile -m slow

test-cluster: .venv/.cluster-test
	sh tests/cluster/install.sh
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -m cluster tests/cluster

test-containers: .venv/.cluster-test
	sh tests/cluster/install.sh aardvark-dns buildah catatonit iptables mmdebstrap netavark podman runc
	$(BIN)/pytest --quiet -m containers tests/containers

# The ends of the version ranges in pyproject.toml, each in an environment of its own.
QUICK := tests/solver tests/release/test_format_1.py \
	tests/flows/test_prefect.py::test_the_flow_from_python_marks_a_failed_batch_failed \
	tests/pipeline/report tests/pipeline/statistics tests/pipeline/study/test_study.py \
	tests/pipeline/store/test_damage.py tests/pipeline/store/test_datasets.py
test-lowest: VERSIONS := --python 3.11 --resolution lowest-direct
test-newest: VERSIONS := --python 3.13 --resolution highest
test-lowest test-newest: test-%: .venv/.cluster-test
	$(BIN)/uv venv --quiet --clear $(wordlist 1,2,$(VERSIONS)) .venv/$*
	$(BIN)/uv pip compile --quiet $(VERSIONS) --output-file .venv/$*/pins.txt pyproject.toml \
		--extra mesh --extra s3 --extra slurm --extra kubernetes
	$(BIN)/uv pip install --quiet --python .venv/$* --constraint .venv/$*/pins.txt \
		--editable ".[cluster-test]"
	.venv/$*/bin/pytest $(PARALLEL) $(QUICK)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	rm -rf build/docs
	PATH="$(CURDIR)/$(BIN):$$PATH" sphinx-build --quiet --fail-on-warning docs build/docs

pictures: .venv/.docs
	$(BIN)/python docs/draw_pictures.py

bench: .venv/.bench
	$(BIN)/python benchmarks/kernel.py
	$(BIN)/python benchmarks/kernel.py --without-avx512 --rows 1 4
	$(BIN)/python benchmarks/against_release.py
	$(BIN)/python benchmarks/steps.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/pipeline.py
	$(BIN)/python benchmarks/schemes.py
	$(BIN)/python benchmarks/sweeps.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/bracket.py
	$(BIN)/python benchmarks/reduction.py

validate: .venv/.mesh
	$(BIN)/python benchmarks/reference_energies.py
	$(BIN)/python benchmarks/parser_fuzz.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/estimate_coverage.py
	$(BIN)/python benchmarks/sweep_coverage.py
	$(BIN)/python benchmarks/order_coverage.py
	$(BIN)/python benchmarks/rate_coverage.py --first 1000
	$(BIN)/python benchmarks/event_coverage.py
	PYTHONPATH=benchmarks $(BIN)/python -m two_ways
	PYTHONPATH=benchmarks $(BIN)/python -m sequences
	$(BIN)/python benchmarks/faults.py
