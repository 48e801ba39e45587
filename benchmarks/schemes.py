"""Error against cost for the three schemes, with and without the control variate.

python benchmarks/schemes.py [figure.svg]

The job is the mean energy of the sawtooth example, with N = 32. For each scheme and step, one long
run measures the bias, the variance per unit of time, and the cost. A budget then buys the error
sqrt(bias² + variance / length) at whichever step is best, after paying for a burn-in.
"""

import sys
import time
from fractions import Fraction

import numpy as np
from matplotlib import pyplot

from ergowave.pipeline.report.drawing import COLOURS, axes
from ergowave.solver import Equation, Noise
from ergowave.solver.gaussian.chain import trace
from ergowave.solver.gaussian.control import control_scheme
from ergowave.solver.gaussian.fit import fit_stand_in
from ergowave.solver.integrator import Integrator
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import scheme_named

EQUATION, NOISE, MODES = Equation(damping="sawtooth"), Noise(4), 32
SEEDS, INTERVAL, RECORDS = range(128), 16, 33
STEPS = {"backward-euler": range(4, 13), "midpoint": range(2, 9), "exponential": range(2, 9)}
BUDGETS = np.geomspace(0.01, 100, 81)
BURN_IN = 16 * INTERVAL  # of sixteen seeds


def simulate(scheme, power, linear, records):
    """Each seed's mean energy and control after one interval, the control's mean, and the cost."""
    model, tau = Model(EQUATION, NOISE, scheme_named(scheme), control=linear), Fraction(1, 2**power)
    integrator = Integrator(model, MODES, tau, INTERVAL << power, records)
    states, _ = integrator.start(SEEDS, np.zeros(2 * MODES))
    start = time.process_time()
    results = integrator.advance(states, SEEDS, 0, records)
    cost = (time.process_time() - start) / (len(SEEDS) * records * INTERVAL)
    if linear is None:
        return cost
    energy, control = (
        (records * results[name][:, -1, 0] - results[name][:, 0, 0]) / (records - 1)
        for name in ("average", "control")
    )
    return energy, control - trace(control_scheme(model, MODES, tau).uniform.covariance).sum(), cost


def measure(scheme, power):
    records = RECORDS if power < 9 else 3
    linear = fit_stand_in(Model(EQUATION, NOISE, scheme_named(scheme)))
    energy, control, cost = simulate(scheme, power, linear, records)
    controlled = energy - np.polyfit(control, energy, 1)[0] * control
    length = (records - 1) * INTERVAL
    return {
        "samples": controlled,
        False: (energy.var(ddof=1) * length, simulate(scheme, power, None, 1)),
        True: (controlled.var(ddof=2) * length, cost),
    }


def best_errors(steps):
    """For each budget, from (bias, variance, cost) by step; NaN where a finer step is wanted."""
    bias, variance, cost = np.transpose(steps)[..., None]
    squares = bias**2 + variance / np.maximum(BUDGETS / cost - BURN_IN, 1e-9)
    best = squares.min(axis=0)
    return np.where((best > 1.2 * bias[-1] ** 2) & (best < 100), np.sqrt(best), np.nan)


def main():
    runs = {scheme: {power: measure(scheme, power) for power in STEPS[scheme]} for scheme in STEPS}
    limit = runs["exponential"][8]["samples"]  # the same seeds, so most of its noise cancels
    print(f"Mean energy: {limit.mean():.4f} ± {limit.std(ddof=1) / len(SEEDS) ** 0.5:.4f}")
    ax = axes(None, "seconds of one core", "relative error of the mean energy", log="xy")
    for colour, (scheme, steps) in zip(COLOURS, runs.items(), strict=False):
        biases = {power: (run["samples"] - limit).mean() for power, run in steps.items()}
        print(f"{scheme}: bias by step", ", ".join(f"2^-{p}: {b:.2g}" for p, b in biases.items()))
        for controlled in (False, True):
            # The finest exponential run is the yardstick, and has no bias by definition.
            rivals = [p for p in steps if (scheme, p) != ("exponential", 8)]
            errors = (
                best_errors([(biases[p], *steps[p][controlled]) for p in rivals]) / limit.mean()
            )
            label = scheme + ", control variate" * controlled
            ax.plot(BUDGETS, errors, "-" if controlled else "--", color=colour, label=label)
            print(f"  {label:34} error after 0.3 s: {np.interp(0.3, BUDGETS, errors):.2g}")
        gain = steps[6][False][0] / steps[6][True][0]
        print(
            f"  at 2^-6: {steps[6][False][1] / 64 * 1e6:.2f} µs a step; "
            f"the control divides the variance by {gain:.0f}"
        )
    ax.figure.set_size_inches(7.2, 3.6)
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    pyplot.savefig(sys.argv[1] if sys.argv[1:] else "schemes.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
