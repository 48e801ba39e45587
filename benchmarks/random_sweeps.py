"""Random sweeps with exact answers, and whether each of their intervals covers.

The truth of an order is the exact slope over the two levels that would come after the sweep: in N,
that of the equation in continuous time.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product

import numpy as np
from calibration import analysed
from exact_answers import Box
from exact_steps import LinearChain
from random_studies import (
    DiagonalLaw,
    RandomNoise,
    at,
    draw_domain,
    draw_linear_equation,
    draw_point,
    draw_power_identity,
)
from scipy.special import ndtr
from wider_studies import draw_coupled_equation, draw_diagonal_equation, draw_region

from ergowave.pipeline import Study
from ergowave.pipeline.analysis.lookup import cause, student_factor
from ergowave.pipeline.report.verdicts import Verdict, verdicts

SHAPES = ("interval", "interval", "interval", "interval", "rectangle", "box")
LADDERS = ([1, 2, 4], [1, 2, 4, 8], [1, 2, 4, 8, 16], [2, 3, 5, 8], [4, 5, 6, 7], [10, 11, 12])
_MOST_STEPS = 3e6
_SMALL_STEPS, _SMALL_MODES = 3e4, [2, 4, 8]
"""The limits of a small sweep, on an interval. The tests draw many of those."""


@dataclass
class Tally:
    """Whether each interval covered, by what it was for."""

    description: str
    covered: dict = field(default_factory=lambda: defaultdict(list))
    covered_if_halved: list = field(default_factory=list)
    """A wrong case, which a test of the coverage has to reject."""
    withheld: int = 0
    assumed: bool = False
    falls_short: list = field(default_factory=list)

    def check(self, target, data, name, truth, slack=0.0):
        value, error = float(data[name]), float(data[f"{name}_se"])
        if math.isinf(truth):
            self.covered[target].append(not math.isfinite(value))
            self.covered_if_halved.append(not math.isfinite(value))
        elif math.isfinite(value + error):
            reach = student_factor(data, name) * error
            gap = abs(value - truth) - slack - 1e-9 * abs(truth)
            self.covered[target].append(gap <= reach)
            self.covered_if_halved.append(gap <= reach / 2)
        else:
            self.withheld += 1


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
    _, domain, modes = draw_domain(rng, None, ["interval"] if small else SHAPES)
    equation, damping, stiffness = draw_linear_equation(rng, modes)
    scheme = str(rng.choice(["backward-euler"] * 3 + ["midpoint", "exponential"]))
    assumed = scheme == "backward-euler" and rng.random() < 0.7
    if assumed:  # as in the paper, if the noise has no band or gap
        equation, stiffness = {"eta": damping}, 0.0
    law = DiagonalLaw(modes.eigenvalues, damping, stiffness)
    linear = LinearChain(scheme, law, damping - equation["eta"])
    noise = RandomNoise(rng, modes, smoother=0.95 if assumed else 0)
    given = {"equation": equation | {"domain": domain}}
    return _diagonal_sweep(rng, number, small, given, linear, noise) or linear_sweep(
        rng, number, small
    )


def _draw_start(rng):
    variances = {"u_variance": "1/(1 + lam)^2", "v_variance": f"{rng.uniform(0, 4):.2f}/k^3"}
    return variances if rng.random() < 0.5 else {}


def wider_sweep(rng, number, small):
    """With any boundary, mass, wave speed and viscosity, and perhaps a random start."""
    _, region, modes = draw_region(rng, None, ["interval"] if small else SHAPES)
    equation, law = draw_diagonal_equation(rng, modes)
    if law.is_free:
        return wider_sweep(rng, number, small)
    linear = LinearChain(str(rng.choice(["backward-euler", "midpoint", "exponential"])), law)
    given = {"equation": equation | region, "initial": _draw_start(rng)}
    noise = RandomNoise(rng, modes)
    return _diagonal_sweep(rng, number, small, given, linear, noise) or wider_sweep(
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


def nonlinear_sweep(rng, number, small):
    """Only its limit is known: by the power identity."""
    modes = Box((round(rng.uniform(0.7, 3), 3),))
    noise = RandomNoise(rng, modes, least=0.25)
    equation, phi, truth, slack = draw_power_identity(rng, noise)
    while "sign" in equation["damping"] or equation["eta"] > 10:
        equation, phi, truth, slack = draw_power_identity(rng, noise)
    sections = _draw_sweep(
        rng, number, small, DiagonalLaw(modes.eigenvalues, equation["eta"] + 0.4, 0)
    ) | {
        "equation": equation | {"domain": list(modes.lengths)},
        "noise": noise.section,
        "solver": {
            "scheme": str(rng.choice(["backward-euler", "midpoint"])),
            "control_variate": bool(rng.random() < 0.5),
        },
        "observables": {"phi": phi},
    }
    estimates, tally = _analyse(sections)
    tally.check("nonlinear limit", estimates.sel(observable="phi"), "limit", truth, slack)
    return tally


def coupled_sweep(rng, number, small):
    """A linear equation with forcing, a friction that depends on x, and multiplicative noise."""
    _, region, modes = draw_region(rng, None, ["interval"])
    equation, noise, exact = draw_coupled_equation(rng, modes)
    scheme, point = str(rng.choice(["backward-euler", "midpoint"])), draw_point(rng, modes)
    stiffness = float(equation["reaction"].removesuffix("*u"))
    numbers = [equation[key] for key in ("mass", "speed")]
    sections = _draw_sweep(
        rng, number, small, DiagonalLaw(modes.eigenvalues, equation["eta"], stiffness, *numbers)
    )
    if not small:
        sections["sweep"]["modes"] = [[3, 7, 15], [2, 4, 8, 16], [3, 5, 8, 12]][rng.integers(3)]
    sections |= {
        "equation": equation | region,
        "noise": noise,
        "initial": _draw_start(rng),
        # The truth has exact integrals, and a control would show those of a coarser grid.
        "solver": {
            "scheme": scheme,
            "control_variate": bool(rng.random() < 0.4),
            "oversampling": 16,
        },
        "observables": {"point": f"{at('u', point)}^2"},
    }
    estimates, tally = _analyse(sections)

    def means(count, tau):
        law, e = exact(count), modes.at(point, count)
        moments = law.stationary(tau, 1.0 if scheme == "backward-euler" else 0.5)
        return {"energy": np.vdot(law.energy, moments), "point": e @ moments[:count, :count] @ e}

    _check_cells(tally, estimates, means)
    nearer, near = (means(count, 0)["point"] for count in (25, 13))
    tally.check("limit", estimates.sel(observable="point"), "limit", nearer, abs(nearer - near))
    return tally


def attempt(number, wider=False, small=False):
    """Of every four sweeps, one is nonlinear; of the wider ones, two are coupled."""
    if wider:
        sweep = coupled_sweep if number % 2 else wider_sweep
    else:
        sweep = nonlinear_sweep if number % 4 == 3 else linear_sweep
    return sweep(np.random.default_rng([number, 1 + 2 * wider]), number, small)
