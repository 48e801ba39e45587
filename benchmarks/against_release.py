"""This source beside release 0.2.0, in one run. It needs the repository's history.

python benchmarks/against_release.py [steps] [searches]

Each source has a process of its own, and the two take turns.
"""

import contextlib
import io
import logging
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np

RELEASE = "f85c6e1"
ROOT = Path(__file__).resolve().parents[1]
STEPS = [(damping, steps) for damping in ("0.5*tanh(v)", "v^3") for steps in (64, 512)]
CUBIC = {"equation": {"domain": [1, 1], "damping": "v^3"}}
PHI4 = {
    "equation": {"domain": [10, 10], "boundary": "periodic", "reaction": "u^3 - u"},
    "noise": {"amplitude": 2, "decay": 1},
    "observables": {"square": "integral(u^2)"},
}
SEARCHES = {
    "v³ on the square, to 1%": (CUBIC, "energy", 0.01, None),
    "the same at amplitude 4": (CUBIC | {"noise": {"amplitude": 4}}, "energy", 0.01, None),
    "φ⁴ on a periodic square, to 3%": (PHI4, "square", 0.03, 30),
}
MODES, SEEDS, REPEATS = 64, range(8), 50


@cache
def _under_way(damping, steps):
    """An integrator at amplitude 4, and its states after two units of time."""
    from ergowave.solver import Equation, Noise
    from ergowave.solver.integrator import Integrator, Model
    from ergowave.solver.schemes import DEFAULT_SCHEME

    model = Model(Equation(damping=damping), Noise(4), DEFAULT_SCHEME)
    integrator = Integrator(model, MODES, Fraction(1, steps), steps)
    states, _ = integrator.start(SEEDS, np.zeros(2 * MODES))
    integrator.advance(states, SEEDS, 0, 2)
    return integrator, states


def step_seconds(damping, steps):
    (integrator, states), records = _under_way(damping, steps), 2048 // steps
    started = time.perf_counter()
    integrator.advance(states.copy(), SEEDS, 2, 2 + records)
    return (time.perf_counter() - started) / (records * steps * len(SEEDS))


def search(sections, observable, rtol, max_time):
    """The seconds that `estimate` takes on one core, and the relative error that it reaches."""
    from ergowave import Study, estimate

    logging.getLogger("ergowave").disabled = True
    with tempfile.TemporaryDirectory() as store:
        started = time.perf_counter()
        found = estimate(Study(**sections), store, observable, rtol=rtol, max_time=max_time)
        return time.perf_counter() - started, found.error / abs(found.value)


def _import_from(folder):
    sys.path.insert(0, str(folder))
    import ergowave

    assert Path(ergowave.__file__).is_relative_to(folder)


@contextlib.contextmanager
def both_sources():
    """Yield a pool of one process for the release, and one for this source."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"))
        released = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="tar")
        yield [
            stack.enter_context(
                ProcessPoolExecutor(1, get_context("spawn"), _import_from, (root / ".typing",))
            )
            for root in (released, ROOT)
        ]


def in_turn(pools, function, *arguments):
    return [pool.submit(function, *arguments).result() for pool in pools]


def steps(pools):
    for job in STEPS:
        old, new = np.min([in_turn(pools, step_seconds, *job) for _ in range(REPEATS)], axis=0)
        print(f"{job[0]} at τ = 1/{job[1]}: {1e6 * new:.2f} µs, {old / new:.2f} times as fast")


def searches(pools):
    in_turn(pools, search, CUBIC, "energy", 0.2, None)  # which imports and compiles
    for name, job in SEARCHES.items():
        old, new = (f"{error:.1%} in {time:.1f} s" for time, error in in_turn(pools, search, *job))
        print(f"estimate, {name}: {new}; the release, {old}", flush=True)


if __name__ == "__main__":
    with both_sources() as sources:
        for name in sys.argv[1:] or ["steps", "searches"]:
            {"steps": steps, "searches": searches}[name](sources)
