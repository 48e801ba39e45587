"""Do the intervals of `run` cover the true orders, on random linear sweeps under every scheme?

python benchmarks/order_coverage.py [--sweeps 120] [--first NUMBER]

The truth of an order is the exact slope over the two levels that would come after the sweep: in N,
that of the equation in continuous time.
"""

import argparse
import math
import sys
from fractions import Fraction
from itertools import product

import numpy as np
from calibration import analysed, workers
from diagonal_studies import (
    DiagonalLaw,
    RandomNoise,
    at,
    draw_box,
    draw_linear_equation,
    draw_point,
)
from exact_steps import LinearChain
from scipy.special import ndtr
from tallies import Tally, report

from ergowave.pipeline import Study
from ergowave.pipeline.analysis.lookup import cause
from ergowave.pipeline.report.verdicts import Verdict, verdicts

LADDERS = ([1, 2, 4], [1, 2, 4, 8], [1, 2, 4, 8, 16], [2, 3, 5, 8], [4, 5, 6, 7], [10, 11, 12])
_MOST_STEPS = 3e6
_SMALL_STEPS, _SMALL_MODES = 3e4, [2, 4, 8]
"""The limits of a small sweep, on an interval. The tests draw many of those."""


def _draw_sweep(rng, number, small, law):
    """Steps from coarse to fine, even or not; short runs and long; few seeds and many."""
    lowest = law.eigenvalues[0]
    spring = (law.speed**2 * lowest + law.stiffness) / law.mass
    damping = (law.damping + law.viscosity * lowest) / law.mass
    relaxation = max(2 / damping, damping / spring)
    record = Fraction(2) ** round(math.log2(relaxation / 2))
    coarsest = max(int(record * max(spring**0.5, damping / 4) * rng.choice([1, 2, 8, 32])), 1)
    ladder = LADDERS[rng.integers(len(LADDERS))]
    unit = 2 ** max(math.ceil(math.log2(coarsest / ladder[0])), 0)
    seeds = int(rng.choice([2, 3, 5, 8, 15, 24, 64]))
    records = int(rng.choice([24, 60, 60, 400 if seeds < 16 else 120]))
    while unit > 1 and seeds * records * unit * sum(ladder) > (
        _SMALL_STEPS if small else _MOST_STEPS
    ):
        unit //= 2
    sweep = {
        "modes": [[4, 8, 16], [2, 4, 8, 16], [3, 5, 8, 12], [4, 8, 16, 32]][rng.integers(4)],
        "tau": [record / (unit * count) for count in ladder],
        "seeds": range(number * 100, number * 100 + seeds),
    }
    if small:
        sweep["modes"] = _SMALL_MODES
    time = {"end": record * records, "record_every": record}
    return {"sweep": sweep, "time": time | {"burn_in": record * int(rng.choice([6, 12, 12]))}}


def _analyse(sections):
    point, estimates = analysed(Study(**sections))
    tally = Tally(f"{sections} {estimates.attrs['warning_codes']}")
    tally.assumed = all(assumption.verdict == "holds" for assumption in point.facts.assumptions)
    rows = verdicts(estimates, point, len(sections["equation"]["domain"])).texts()
    tally.falls_short = [row for row in rows if row["verdict"] == Verdict.FALLS_SHORT]
    return estimates, tally


def linear_sweep(rng, number, small):
    modes = draw_box(rng, [1] if small else [1, 1, 1, 1, 2, 3])
    equation, damping, stiffness = draw_linear_equation(rng, modes)
    scheme = str(rng.choice(["backward-euler"] * 3 + ["midpoint", "exponential"]))
    assumed = scheme == "backward-euler" and rng.random() < 0.7
    if assumed:  # as in the paper, if the noise has no band or gap
        equation, stiffness = {"eta": damping}, 0.0
    law = DiagonalLaw(modes.eigenvalues, damping, stiffness)
    linear = LinearChain(scheme, law, damping - equation["eta"])
    noise = RandomNoise(rng, modes, smoother=0.95 if assumed else 0)
    given = {"equation": equation | {"domain": list(modes.lengths)}}
    return _diagonal_sweep(rng, number, small, given, linear, noise) or linear_sweep(
        rng, number, small
    )


def _diagonal_sweep(rng, number, small, given, linear, noise):
    """None if the sweep that is drawn would not be stable."""
    modes, law, scheme = noise.modes, linear.law, linear.scheme
    point, lam = draw_point(rng, modes), modes.eigenvalues
    at_point, (per_u, per_v) = modes.pair(point, point), law.variances().values()
    viscous = int(law.viscosity > 0)
    variance, slack = noise.total(at_point * per_u, 1 + viscous)
    level = float(f"{rng.uniform(0.5, 3) * variance**0.5:.4g}")
    sections = (
        _draw_sweep(rng, number, small, law)
        | given
        | {
            "noise": noise.section,
            "solver": {"scheme": scheme, "control_variate": bool(rng.random() < 0.3)},
            "observables": {"point": f"{at('u', point)}^2", "event": f"{at('u', point)} > {level}"},
        }
    )
    if scheme == "exponential":  # explicit in f and g, so it has to be stable
        waves = max(abs(law.stiffness), law.speed**2 * lam[31] / 9) / law.mass
        if sections["sweep"]["tau"][0] * max(abs(linear.slope), waves**0.5) > 1:
            return None
    estimates, tally = _analyse(sections)

    def means(count, tau):
        uu, vv = noise.variances[:count] * np.transpose(
            [linear.variances(x, tau) for x in lam[:count]]
        )
        square = uu @ at_point[:count]
        return {
            "energy": law.speed**2 * lam[:count] @ uu + law.mass * vv.sum(),
            "point": square,
            "event": ndtr(-level / square**0.5),
            "norm squared": lam[:count] @ uu + vv.sum(),
        }

    _check_cells(tally, estimates, means)
    limits = {
        "energy": noise.total(law.mass * per_v + law.speed**2 * lam * per_u, viscous),
        "h2": noise.total(lam * per_v + lam**2 * per_u, viscous - 1),
        "point": (variance, slack),
        "event": (ndtr(-level / variance**0.5), 0.0),
    }
    for name, (truth, error) in limits.items():
        tally.check("limit", estimates.sel(observable=name), "limit", truth, error)
    _check_orders(tally, estimates, linear, noise, means)
    return tally


def _check_cells(tally, estimates, means):
    top, finest = int(estimates.modes[-1]), float(estimates.tau[-1])
    reference = means(top, finest)
    for count, tau in product(estimates.modes.values, estimates.tau.values):
        for name, truth in means(count, tau).items():
            if name in estimates.observable:
                cell = estimates.sel(observable=name, modes=count, tau=tau)
                tally.check("expectation", cell, "expectation", truth)
                if (count, tau) != (top, finest):
                    tally.check("weak_error", cell, "weak_error", truth - reference[name])


def _check_orders(tally, estimates, linear, noise, means):
    top, finest, lam = int(estimates.modes[-1]), float(estimates.tau[-1]), noise.modes.eigenvalues
    sizes = top * (2**noise.modes.dimension) ** np.arange(3)
    ladders = {
        "tau": [means(top, finest / 2**level) for level in range(3)],
        "modes": [means(count, 0) for count in sizes],
    }
    ratios = {"tau": 2, "modes": lam[sizes[1] - 1] / lam[sizes[0] - 1]}
    for refine, levels in ladders.items():
        for name in ("energy", "point"):
            first, second = np.abs(np.diff([level[name] for level in levels]))
            if not cause(estimates, "weak_order", refine, name):
                data = estimates.sel(refine=refine, observable=name)
                order = math.log(first / second, ratios[refine])
                tally.check("settled orders", data, "weak_order", order)
        distances = {"strong_order": linear.distance, "wasserstein_order": linear.wasserstein}
        for name, distance in distances.items():
            squares = np.abs(np.diff([level["norm squared"] for level in levels]))
            if refine == "tau":
                squares = [
                    noise.variances[:top] @ [distance(x, tau) for x in lam[:top]]
                    for tau in (finest, finest / 2)
                ]
            # Midpoint has one law at all steps, so W_2 is 0 there, and has no order.
            if squares[0] > 1e-20 * levels[0]["norm squared"] and not cause(
                estimates, name, refine, 2.0
            ):
                order = math.log(squares[0] / squares[1], ratios[refine]) / 2
                tally.check("settled orders", estimates.sel(refine=refine, p=2), name, order)


def attempt(number, small=False):
    return linear_sweep(np.random.default_rng([number, 1]), number, small)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=120)
    parser.add_argument("--first", type=int, default=600_000, help="the number of the first sweep")
    arguments = parser.parse_args()
    with workers() as pool:
        tallies = list(
            pool.map(attempt, range(arguments.first, arguments.first + arguments.sweeps))
        )
    passes, assumed = report(tallies), [tally for tally in tallies if tally.assumed]
    for tally in (blamed := [tally for tally in assumed if tally.falls_short]):
        print(tally.falls_short, tally.description)
    print(f"{len(blamed)} of {len(assumed)} inside the assumptions say that the paper falls short")
    sys.exit(0 if passes and not blamed else 1)


if __name__ == "__main__":
    main()
