"""Do the intervals of `run` cover the truth, on studies that are composed at random?

python benchmarks/sweep_coverage.py [--sweeps 150] [--first NUMBER] [--verbose]

The cells that are checked are the largest N at every τ, and every N at the smallest τ.
"""

import argparse
import math
import sys
import tempfile
from fractions import Fraction

import numpy as np
from calibration import analysed, workers
from composed import paths, truths
from composed.regions import whole_shells
from composed.studies import sections_of
from tallies import Tally, report, shares

from ergowave import Study

_THETAS = {"backward-euler": 1.0, "midpoint": 0.5}
_MESH_ERROR = 3e-3
"""A mesh's first eigenpairs are those of its rectangle to this share, and so is a cell's mean."""
_MOST_STEPS = 4000  # of a path in the finest cell


def _draw_sweep(rng, problem, number):
    """Return the sweep's sections in the study's units, with its modes and steps without those."""
    drawn, twin = problem.drawn, problem.twin
    modes = sorted({whole_shells(drawn.region, count) for count in (4, 8, 16)})
    relaxation, finest = 1.0, 1 / 32
    if twin:
        relaxation, finest = twin.rates[0], paths.largest_step(twin, modes[-1]) / rng.choice([1, 2])
    record, records = 2.0 ** round(math.log2(relaxation)), int(rng.choice([24, 60]))
    finest = min(
        max(finest, 2.0 ** math.floor(math.log2(record * records / _MOST_STEPS))), record / 4
    )
    unit, steps = Fraction(repr(drawn.units["t"])), [4 * finest, 2 * finest, finest]
    seeds, every = int(rng.choice([5, 16, 16, 48])), unit * Fraction(record)
    sections = {
        "sweep": {
            "modes": modes,
            "tau": [unit * Fraction(tau) for tau in steps],
            "seeds": range(100 * number, 100 * number + seeds),
            "cells": "cross" if number % 2 else "all",
        },
        "time": {
            "record_every": every,
            "end": records * every,
            "burn_in": int(rng.choice([6, 12])) * every,
        },
        "solver": {
            "scheme": str(rng.choice(list(_THETAS))),
            "control_variate": bool(rng.random() < 0.4),
        },
    }
    return sections, modes, steps


def _in_cells(problem, places, theta, number):
    """Return (cell, path) samples of each cell's true mean. They are exact for a linear study."""
    fineness = 8 if problem.drawn.is_linear else 1
    for rounds in (3, 24):  # the second time if the implicit solve has overflowed
        cells = [paths.Cell(problem.twin, modes, tau, theta, fineness) for modes, tau in places]
        samples = np.array([[cell.exact()] * 2 for cell in cells])
        if not problem.drawn.is_linear:
            count = paths.affordable(cells, rounds)
            samples = samples[:, :1] + paths.differences(cells, count, rounds, number)
        if np.isfinite(samples).all():
            break
    return samples


def attempt(number):
    problem = truths.problem(number)
    own, modes, steps = _draw_sweep(np.random.default_rng([number, 26]), problem, number)
    with tempfile.TemporaryDirectory() as folder:
        _, estimates = analysed(Study(**sections_of(problem.drawn, folder), **own))
    codes, phi = estimates.attrs["warning_codes"], estimates.sel(observable="phi")
    tally = Tally(f"{number} {problem.drawn.shape}, {problem.method}: {codes}")
    if not problem.twin:
        gives_one = "limit" in phi and np.isfinite(phi.limit + phi.limit_se)
        tally.covered["no mean, no limit"].append(not gives_one or "undecided" in codes)
        return tally
    indices = [(len(modes) - 1, 2), *((i, 2) for i in range(len(modes) - 1)), (-1, 0), (-1, 1)]
    places = [(modes[i], steps[j]) for i, j in indices]
    samples = _in_cells(problem, places, _THETAS[own["solver"]["scheme"]], number)
    slack = max(abs(problem.truth), problem.deviation) * (
        _MESH_ERROR if problem.drawn.shape == "mesh" else 1e-7
    )
    for place, ((i, j), values) in enumerate(zip(indices, samples, strict=True)):
        cell = phi.isel(modes=i, tau=j)
        for name, found in [("expectation", values), ("weak_error", values - samples[0])][
            : 1 + bool(place)
        ]:
            if not np.isfinite(found).all():
                tally.without_truth += 1
                continue
            error = paths.mean_and_error(found)[1] / 2
            tally.check(name, cell, name, found.mean(), slack, error)
    tally.check("limit", phi, "limit", problem.truth, problem.slack)
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=150)
    parser.add_argument("--first", type=int, default=800_000, help="the number of the first sweep")
    parser.add_argument("--verbose", action="store_true", help="show sweeps with many misses")
    arguments, tallies = parser.parse_args(), []
    with workers() as pool:
        for tally in pool.map(attempt, range(arguments.first, arguments.first + arguments.sweeps)):
            tallies.append(tally)
            poor = {t: f"{x:.0%} of {n}" for t, (x, n) in shares([tally]).items() if x < 0.7}
            if poor and arguments.verbose:
                print(poor, tally.description, flush=True)
    sys.exit(0 if report(tallies) else 1)


if __name__ == "__main__":
    main()
