"""The cost of a step with a stiff or a Python damping, over that of a mild one.

python benchmarks/stiff.py
"""

import time
from fractions import Fraction

import numpy as np

from ergowave.pipeline import Study
from ergowave.solver.integrator import Integrator

MODES, SEEDS, STEPS = 64, range(16), 256
SAWTOOTH, FORMULA = ("sawtooth", 4, 64), ("0.5*tanh(v)", 4, 64)
ROWS = {
    "f = v³, amplitude 4": (("v^3", 4, 64), SAWTOOTH),
    "the same at τ = 1/16": (("v^3", 4, 16), SAWTOOTH),
    "the same at amplitude 20": (("v^3", 20, 64), SAWTOOTH),
    "a Python 0.5*np.tanh(v), over the formula": ((lambda v: 0.5 * np.tanh(v), 4, 64), FORMULA),
}


def timer(damping, amplitude, steps_per_unit):
    """A function that times the same stretch of paths in equilibrium."""
    study = Study(equation={"damping": damping}, noise={"amplitude": amplitude})
    (settled,) = study.settled(domain := study.domain()).values()
    integrator = Integrator(settled.model(domain), MODES, Fraction(1, steps_per_unit), STEPS)
    states, _ = integrator.start(SEEDS, np.zeros(2 * MODES))
    integrator.advance(states, SEEDS, 0, 2)

    def seconds():
        started = time.process_time()
        integrator.advance(states.copy(), SEEDS, 2, 10)
        return time.process_time() - started

    return seconds


def main():
    for name, jobs in ROWS.items():
        timers = [timer(*job) for job in jobs]
        first, second = np.min([[seconds() for seconds in timers] for _ in range(6)], axis=0)
        print(f"{name:44} {first / second:.2f}")


if __name__ == "__main__":
    main()
