"""Do the intervals of rates and exponents cover the exact ones, on random linear studies?

python benchmarks/rate_coverage.py [--studies 200] [--first NUMBER]

Each study has a second start, its own seeds, and ladders in τ and N. The exact rates come from the
eigenvalues of each mode's step, and the exact errors from SciPy's Lyapunov solver.
"""

import argparse
import math
import sys
from fractions import Fraction
from itertools import pairwise

import numpy as np
from calibration import analysed, workers
from composed.studies import between, scale
from diagonal_studies import DiagonalLaw
from exact_steps import LinearChain
from tallies import Tally, report

from ergowave import Study
from ergowave.pipeline.analysis.lookup import cause

MODES = [1, 2, 3, 6]
_STEPS = [1, 2, 4, 16]
"""The coarsest step over each of the others. The last is the reference."""
_CLOSED = 0.1
"""A bracket that leaves the rate of W_2 open by more than this tests nothing."""
_BROWNIAN = 0.5
"""The Hölder exponent of the paths, and the rate of the central limit theorem."""


class LinearStudy:
    """A string with a random length, friction, noise, scheme, second start and number of seeds."""

    def __init__(self, number):
        self.rng = rng = np.random.default_rng([number, 2])
        self.number, self.length = number, between(rng, 0.7, 3)
        self.eigenvalues = (np.pi * np.arange(1, MODES[-1] + 1) / self.length) ** 2
        frequency = self.eigenvalues[0] ** 0.5
        self.eta = round(2 * frequency * scale(rng, 0.05, 2.5), 3)
        self.amplitude, self.decay = scale(rng, 0.5, 4), between(rng, 1.6, 3)
        self.variances = self.amplitude**2 * (self.eigenvalues / frequency**2) ** -self.decay
        scheme = str(rng.choice(["backward-euler"] * 2 + ["midpoint", "exponential"]))
        self.chain = LinearChain(scheme, DiagonalLaw(self.eigenvalues, self.eta, 0.0))
        relaxation = max(2 / self.eta, self.eta / frequency**2)
        self.record = Fraction(2) ** round(math.log2(relaxation / rng.choice([4, 8, 16])))
        coarsest = Fraction(2) ** math.floor(math.log2(0.2 / max(frequency, self.eta)))
        self.steps = [min(coarsest, self.record) / count for count in _STEPS]
        self.end = self.record * math.ceil(relaxation * rng.choice([16, 30, 60]) / self.record)
        self.point = round(self.length * rng.uniform(0.15, 0.85), 3)

    def sections(self):
        rng, seeds = self.rng, int(self.rng.choice([4, 8, 16, 32, 128]))
        spread = (self.variances[0] / (2 * self.eta)) ** 0.5 * scale(rng, 3, 100)
        u, v = spread * rng.normal(size=(2, 3)) / np.arange(1, 4)
        return {
            "equation": {"domain": [self.length], "eta": self.eta},
            "noise": {"amplitude": self.amplitude, "decay": self.decay},
            "sweep": {
                "modes": MODES,
                "tau": self.steps,
                "seeds": range(self.number * 1000, self.number * 1000 + seeds),
                "cells": "cross",
            },
            "time": {"end": self.end, "record_every": self.record},
            "solver": {"scheme": self.chain.scheme},
            "observables": {"value": f"u({self.point})", "square": f"u({self.point})^2"},
            "contraction": {
                "u": (u / self.eigenvalues[:3] ** 0.5).tolist(),
                "v": v.tolist(),
                "seeds": int(rng.choice([8, 16, 128])),
            },
        }

    def slowest_rate(self, modes, tau):
        """The rate at which the amplitude of the slowest of so many modes falls."""
        steps = [self.chain.step(lam, tau)[0] for lam in self.eigenvalues[:modes]]
        return -math.log(np.abs(np.linalg.eigvals(steps)).max()) / tau

    def errors(self, modes, tau):
        """The weak error of the energy, W_2 and the strong error, against the reference cell."""
        finest, squares = float(self.steps[-1]), np.zeros(3)
        for k, (lam, variance) in enumerate(zip(self.eigenvalues, self.variances, strict=True)):
            energies = [np.dot([lam, 1], self.chain.variances(lam, h)) for h in (tau, finest)]
            if k >= modes:
                squares += variance * energies[1] * np.array([-1, 1, 1])
            elif (ratio := round(tau / finest)) > 1:
                laws, paths = (
                    self.chain.wasserstein(lam, tau, ratio),
                    self.chain.distance(lam, tau, ratio),
                )
                squares += variance * np.array([energies[0] - energies[1], laws, paths])
        return {"weak": squares[0], "wasserstein": squares[1] ** 0.5, "strong": squares[2] ** 0.5}


def _check_in_time(tally, estimates, study):
    cell, finest = estimates.isel(modes=-1, tau=-1), float(study.steps[-1])
    started, whole = (study.slowest_rate(modes, finest) for modes in (3, MODES[-1]))

    def check(target, name, truth, **labels):
        is_doubted = cause(estimates, name, *labels.values())
        tally.check(f"{target}, unsettled" if is_doubted else target, cell.sel(labels), name, truth)

    check("contraction", "contraction_rate", started)
    check("relaxation", "relaxation_rate", started, observable="value")
    for name in ("energy", "kinetic", "square"):
        check("relaxation", "relaxation_rate", 2 * whole, observable=name)
    for p in estimates.p.values:
        check("equilibrium", "equilibrium_rate", whole, p=p)
        check("strong growth", "strong_growth", 0.0, p=p)
    check("Hölder", "holder_exponent", _BROWNIAN)
    for name in ("energy", "value", "square"):
        check("large numbers", "lln_order", -_BROWNIAN, observable=name)
        for moment in (4, 6):
            check("higher moments", "lln_moment_order", -_BROWNIAN, moment=moment, observable=name)


def _check_observed_rates(tally, estimates, study):
    steps = list(map(float, study.steps))
    ladders = {
        "tau": [(MODES[-1], tau) for tau in steps[:-1]],
        "modes": [(modes, steps[-1]) for modes in MODES[:-1]],
    }
    for refine, cells in ladders.items():
        for coarse, fine in pairwise(cells):
            spacing = math.log(coarse[1] / fine[1] * fine[0] / coarse[0])
            errors = study.errors(*coarse), study.errors(*fine)
            data = estimates.sel(refine=refine, observable="energy", p=2)
            levels = [data.sel(modes=modes, tau=tau) for modes, tau in (coarse, fine)]
            for kind, error in errors[0].items():
                truth, slack = np.log(error / errors[1][kind]) / spacing, 0.0
                if (
                    kind == "wasserstein"
                ):  # it is the upper bound's rate, and W_2 may lie below that
                    widths = [np.log(x.wasserstein_upper / x.wasserstein_lower) for x in levels]
                    slack = float(max(widths)) / spacing
                if slack < _CLOSED:
                    tally.check(f"{kind} rates", levels[1], f"{kind}_rate", truth, slack)
                else:
                    tally.without_truth += 1


@np.errstate(all="ignore")
def attempt(number):
    study = LinearStudy(number)
    _, estimates = analysed(Study(**(sections := study.sections())))
    tally = Tally(str(sections))
    _check_in_time(tally, estimates, study)
    _check_observed_rates(tally, estimates, study)
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the number of the first study")
    arguments = parser.parse_args()
    with workers() as pool:
        numbers = range(arguments.first, arguments.first + arguments.studies)
        tallies = list(pool.map(attempt, numbers))
    sys.exit(0 if report(tallies) else 1)


if __name__ == "__main__":
    main()
