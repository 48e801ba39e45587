"""Do the intervals of `run` cover the truth, on random sweeps with exact answers?

python benchmarks/sweep_coverage.py [--sweeps 160] [--first NUMBER] [--verbose]

The truth in a cell comes from SciPy's Lyapunov solver. The truth of an order is the exact slope
over the two levels that would come after the sweep: in N, that of the equation in continuous time.
"""

import argparse
import math
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from calibration import analysed, workers
from exact_answers import Box
from random_studies import (
    RandomNoise,
    at,
    draw_domain,
    draw_linear_equation,
    draw_point,
    draw_power_identity,
)
from scipy.linalg import expm, solve_discrete_lyapunov
from scipy.special import ndtr

from ergowave.pipeline import Study
from ergowave.pipeline.analysis.results import cause, student_factor
from ergowave.pipeline.report.verdicts import Verdict, verdicts

SHAPES = ("interval", "interval", "interval", "interval", "rectangle", "box")
LADDERS = ([1, 2, 4], [1, 2, 4, 8], [1, 2, 4, 8, 16], [2, 3, 5, 8], [4, 5, 6, 7], [10, 11, 12])
_MOST_STEPS = 3e6
TARGETS = ("expectation", "weak_error", "limit", "settled orders")


@dataclass(frozen=True)
class Linear:
    """dv = (-(λ + stiffness) u - (eta + slope) v) dt + dW, mode by mode."""

    scheme: str
    eta: float
    slope: float
    stiffness: float

    def step(self, lam, tau):
        """A and b in (u, v) -> A (u, v) + b ΔW."""
        kick = np.array([0.0, 1.0])
        if self.scheme == "exponential":
            flow = expm(tau / 2 * np.array([[0, 1], [-lam, -self.eta]]))
            heun = 1 - tau * self.slope / 2
            middle = [[1, 0], [-tau * self.stiffness * heun, 1 - tau * self.slope * heun]]
            return flow @ middle @ flow, flow @ kick * (1 - tau * self.slope / 2)
        drift = np.array([[0, 1], [-lam - self.stiffness, -self.eta - self.slope]])
        share = 1.0 if self.scheme == "backward-euler" else 0.5
        inverse = np.linalg.inv(np.eye(2) - share * tau * drift)
        return inverse @ (np.eye(2) + (1 - share) * tau * drift), inverse @ kick

    def variances(self, lam, tau):
        """Of u and of v, per unit of q."""
        if tau == 0:
            return np.array([1 / (lam + self.stiffness), 1]) / (2 * (self.eta + self.slope))
        a, b = self.step(lam, tau)
        return np.diag(solve_discrete_lyapunov(a, tau * np.outer(b, b)))

    def distance(self, lam, tau):
        """The mean square distance between the paths with steps τ and τ/2, per unit of q."""
        (a, b), (fine, push) = self.step(lam, tau), self.step(lam, tau / 2)
        both = np.block([[a, np.zeros((2, 2))], [np.zeros((2, 2)), fine @ fine]])
        noise = np.array([np.append(b, fine @ push), np.append(b, push)])
        c = solve_discrete_lyapunov(both, tau / 2 * noise.T @ noise)
        return np.array([lam, 1]) @ np.diag(c[:2, :2] + c[2:, 2:] - 2 * c[:2, 2:])


@dataclass
class Tally:
    """Whether each interval covered, by what it was for."""

    description: str
    covered: dict = field(default_factory=lambda: defaultdict(list))
    withheld: int = 0
    assumed: bool = False
    falls_short: list = field(default_factory=list)

    def check(self, target, data, name, truth, slack=0.0):
        value, error = float(data[name]), float(data[f"{name}_se"])
        if math.isinf(truth):
            self.covered[target].append(not math.isfinite(value))
        elif math.isfinite(value + error):
            reach = student_factor(data, name) * error + slack + 1e-9 * abs(truth)
            self.covered[target].append(abs(value - truth) <= reach)
        else:
            self.withheld += 1


def _draw_sweep(rng, number, modes, damping, stiffness):
    """Steps from coarse to fine, even or not; short runs and long; few seeds and many."""
    spring = modes.eigenvalues[0] + stiffness
    relaxation = max(2 / damping, damping / spring)
    record = Fraction(2) ** round(math.log2(relaxation / 2))
    coarsest = max(int(record * max(spring**0.5, damping / 4) * rng.choice([1, 2, 8, 32])), 1)
    ladder = LADDERS[rng.integers(len(LADDERS))]
    unit = 2 ** max(math.ceil(math.log2(coarsest / ladder[0])), 0)
    seeds = int(rng.choice([2, 3, 5, 8, 15, 24, 64]))
    records = int(rng.choice([24, 60, 60, 400 if seeds < 16 else 120]))
    while unit > 1 and seeds * records * unit * sum(ladder) > _MOST_STEPS:
        unit //= 2
    sweep = {
        "modes": [[4, 8, 16], [2, 4, 8, 16], [3, 5, 8, 12], [4, 8, 16, 32]][rng.integers(4)],
        "tau": [record / (unit * count) for count in ladder],
        "seeds": range(number * 100, number * 100 + seeds),
    }
    time = {"end": record * records, "record_every": record}
    return {"sweep": sweep, "time": time | {"burn_in": record * int(rng.choice([6, 12, 12]))}}


def _analyse(sections):
    manifest, estimates = analysed(Study(**sections))
    tally = Tally(f"{sections} {estimates.attrs['warning_codes']}")
    tally.assumed = all(assumption.verdict == "holds" for assumption in manifest.assumptions)
    rows = verdicts(estimates, manifest, len(sections["equation"]["domain"])).texts()
    tally.falls_short = [row for row in rows if row["verdict"] == Verdict.FALLS_SHORT]
    return estimates, tally


def linear_sweep(rng, number):
    _, domain, modes = draw_domain(rng, None, SHAPES)
    equation, damping, stiffness = draw_linear_equation(rng, modes)
    scheme = str(rng.choice(["backward-euler"] * 3 + ["midpoint", "exponential"]))
    assumed = scheme == "backward-euler" and rng.random() < 0.7
    if assumed:  # as in the paper, if the noise has no band or gap
        equation, stiffness = {"eta": damping}, 0.0
    linear = Linear(scheme, equation["eta"], damping - equation["eta"], stiffness)
    noise = RandomNoise(rng, modes, smoother=0.95 if assumed else 0)
    point, lam = draw_point(rng, modes), modes.eigenvalues
    at_point, per_u = modes.pair(point, point), 1 / (2 * damping * (lam + stiffness))
    variance, slack = noise.total(at_point * per_u, 1)
    level = float(f"{rng.uniform(0.5, 3) * variance**0.5:.4g}")
    sections = _draw_sweep(rng, number, modes, damping, stiffness) | {
        "equation": equation | {"domain": domain},
        "noise": noise.section,
        "solver": {"scheme": scheme, "control_variate": bool(rng.random() < 0.3)},
        "observables": {"point": f"{at('u', point)}^2", "event": f"{at('u', point)} > {level}"},
    }
    if scheme == "exponential":  # explicit in f and g, so it has to be stable
        rate = max(abs(linear.slope), abs(stiffness) ** 0.5, lam[31] ** 0.5 / 3)
        if sections["sweep"]["tau"][0] * rate > 1:
            return linear_sweep(rng, number)
    estimates, tally = _analyse(sections)

    def means(count, tau):
        uu, vv = noise.variances[:count] * np.transpose(
            [linear.variances(x, tau) for x in lam[:count]]
        )
        square = uu @ at_point[:count]
        energy = lam[:count] @ uu + vv.sum()
        return {"energy": energy, "point": square, "event": ndtr(-level / square**0.5)}

    top, finest = int(estimates.modes[-1]), float(estimates.tau[-1])
    reference = means(top, finest)
    for count in estimates.modes.values:
        for tau in estimates.tau.values:
            for name, truth in means(count, tau).items():
                cell = estimates.sel(observable=name, modes=count, tau=tau)
                tally.check("expectation", cell, "expectation", truth)
                if (count, tau) != (top, finest):
                    tally.check("weak_error", cell, "weak_error", truth - reference[name])
    limits = {
        "energy": noise.total(1 / (2 * damping) + lam * per_u),
        "h2": noise.total(lam / (2 * damping) + lam**2 * per_u, -1),
        "point": (variance, slack),
        "event": (ndtr(-level / variance**0.5), 0.0),
    }
    for name, (truth, error) in limits.items():
        tally.check("limit", estimates.sel(observable=name), "limit", truth, error)
    _check_orders(tally, estimates, linear, noise, means)
    return tally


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
        squares = np.abs(np.diff([level["energy"] for level in levels]))
        if refine == "tau":
            squares = [
                noise.variances[:top] @ [linear.distance(x, tau) for x in lam[:top]]
                for tau in (finest, finest / 2)
            ]
        for name in ("wasserstein_order", "strong_order"):
            if not cause(estimates, name, refine, 2.0):
                order = math.log(squares[0] / squares[1], ratios[refine]) / 2
                tally.check("settled orders", estimates.sel(refine=refine, p=2), name, order)


def nonlinear_sweep(rng, number):
    """Only its limit is known: by the power identity."""
    modes = Box((round(rng.uniform(0.7, 3), 3),))
    noise = RandomNoise(rng, modes, least=0.25)
    equation, phi, truth, slack = draw_power_identity(rng, noise)
    while "sign" in equation["damping"] or equation["eta"] > 10:
        equation, phi, truth, slack = draw_power_identity(rng, noise)
    sections = _draw_sweep(rng, number, modes, equation["eta"] + 0.4, 0) | {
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


def attempt(number):
    """Of every four sweeps, one is nonlinear."""
    sweep = nonlinear_sweep if number % 4 == 3 else linear_sweep
    return sweep(np.random.default_rng([number, 1]), number)


def shares(tallies):
    """For each target: the share that covered, of how many intervals."""
    pooled = defaultdict(list)
    for tally in tallies:
        for target, covered in tally.covered.items():
            pooled[target] += covered
    return {target: (np.mean(covered), len(covered)) for target, covered in pooled.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=160)
    parser.add_argument("--first", type=int, default=600_000, help="the number of the first sweep")
    parser.add_argument("--verbose", action="store_true", help="show sweeps with many misses")
    arguments, tallies = parser.parse_args(), []
    numbers = range(arguments.first, arguments.first + arguments.sweeps)
    with workers() as pool:
        for number, tally in zip(numbers, pool.map(attempt, numbers), strict=True):
            tallies.append(tally)
            poor = {
                t: f"{share:.0%} of {n}" for t, (share, n) in shares([tally]).items() if share < 0.7
            }
            if tally.falls_short or (poor and arguments.verbose):
                print(number, poor, tally.falls_short, tally.description, flush=True)
    found = shares(tallies)
    for target, (share, count) in found.items():
        print(f"{target:16} {share:.1%} of {count} intervals cover")
    assumed = [tally for tally in tallies if tally.assumed]
    blamed = sum(bool(tally.falls_short) for tally in assumed)
    print(f"{sum(tally.withheld for tally in tallies)} more were withheld, with a reason")
    print(
        f"{blamed} of {len(assumed)} sweeps inside the assumptions say that the paper falls short"
    )
    sys.exit(0 if not blamed and all(found[target][0] >= 0.9 for target in TARGETS) else 1)


if __name__ == "__main__":
    main()
