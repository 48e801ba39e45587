"""What a step costs with a stiff damping or on a round domain, over a plainer one.

python benchmarks/steps.py
"""

import time
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ergowave.pipeline import Study
from ergowave.solver.integrator import Integrator

SEEDS = range(8)


class Job(NamedTuple):
    damping: object = "sawtooth"
    amplitude: float = 4
    tau: Fraction = Fraction(1, 64)
    modes: int = 64
    domain: object = (1,)


ROWS = {
    "f = v³, over the sawtooth": (Job("v^3"), Job()),
    "the same at τ = 1/16": (Job("v^3", tau=Fraction(1, 16)), Job()),
    "the same at amplitude 20": (Job("v^3", 20), Job()),
    "a Python 0.5*np.tanh(v), over the formula": (
        Job(lambda v: 0.5 * np.tanh(v)),
        Job("0.5*tanh(v)"),
    ),
    "the disk over the square, N = 1024": (
        Job(modes=1024, domain="disk"),
        Job(modes=1024, domain=(1, 1)),
    ),
    "the ball over the cube, N = 256": (
        Job(modes=256, domain="ball"),
        Job(modes=256, domain=(1, 1, 1)),
    ),
}


def timer(job):
    """A function that times the same stretch of paths, once they have left the state of rest."""
    equation = {"damping": job.damping, "domain": job.domain}
    study = Study(equation=equation, noise={"amplitude": job.amplitude})
    (settled,) = study.settled(domain := study.domain()).values()
    integrator = Integrator(settled.model(domain), job.modes, job.tau, 64)
    states, _ = integrator.start(SEEDS, np.zeros(2 * job.modes))
    integrator.advance(states, SEEDS, 0, 4)

    def seconds():
        started = time.process_time()
        integrator.advance(states.copy(), SEEDS, 4, 68 if domain.dimension == 1 else 6)
        return time.process_time() - started

    return seconds


def main():
    for name, jobs in ROWS.items():
        timers = [timer(job) for job in jobs]
        first, second = np.min([[seconds() for seconds in timers] for _ in range(6)], axis=0)
        print(f"{name:44} {first / second:.2f}")


if __name__ == "__main__":
    main()
