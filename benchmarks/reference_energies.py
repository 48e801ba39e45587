"""The two Monte Carlo values of tests/reference_values.py, by plain paths and no `estimate`.

python benchmarks/reference_energies.py
"""

import numpy as np

from ergowave.solver import Equation, Noise, simulate

SEEDS, BURN_IN, DAMPING = 512, 20, 0.94


def excess(end, **options):
    """Each seed's mean energy, less that of a linear equation on the same noise."""

    def energies(equation):
        paths = simulate(equation, Noise(4), end=end, record_every=BURN_IN, seeds=SEEDS, **options)
        total = paths.average["energy"] * paths.time
        return (total[:, -1] - total[:, 1]) / (end - BURN_IN)

    return energies(Equation(damping="sawtooth")) - energies(Equation(eta=DAMPING))


def show(name, samples):
    print(f"{name}: {samples.mean():.4f} ± {samples.std(ddof=1) / SEEDS**0.5:.4f}", flush=True)


def main():
    k, tau = np.arange(1, 9), 1 / 16
    lam, q = (np.pi * k) ** 2, 16 / k**4
    # The stationary energy of each linear mode under backward Euler.
    friction, spring = DAMPING * tau, lam * tau**2
    linear = q * (4 + friction + spring) / ((DAMPING + lam * tau) * (4 + 2 * friction + spring))
    show("N = 8, τ = 1/16", linear.sum() + excess(2000, modes=8, tau=tau, oversampling=8))

    # Midpoint is exact for the linear equation, and of first order in what is left.
    coarse, fine = (excess(400, modes=32, tau=1 / n, scheme="midpoint") for n in (64, 128))
    show("the equation itself", 16 * np.pi**4 / 90 / DAMPING + 2 * fine - coarse)


if __name__ == "__main__":
    main()
