"""The compiled path beside the plain method in NumPy."""

from fractions import Fraction

import numpy as np
from helpers import model_of

from ergowave.solver import Noise, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.method import Kernel
from ergowave.solver.methods.plain import Plain, PlainSystem
from ergowave.solver.methods.plain_noise import brownian_motion

SEEDS = [3, 1, 4, 15, 9, 2, 6, 5, 35]


def worst_step(
    equation,
    modes,
    tau,
    scheme="backward-euler",
    v="0",
    amplitude=4,
    steps=4,
    seeds=SEEDS,
    **options,
):
    """The largest relative error of one step, each taken from the kernel's own previous state."""
    noise, tau = Noise(amplitude), Fraction(tau)
    paths = simulate(
        equation,
        noise,
        modes=modes,
        tau=tau,
        end=steps * tau,
        record_every=tau,
        seeds=seeds,
        v=v,
        scheme=scheme,
        **options,
    )
    plain = PlainSystem(model_of(equation, noise, scheme, **options), modes)
    beta = np.array([brownian_motion(seeds, modes, n * tau) for n in range(steps + 1)])
    errors = []
    for n, dw in enumerate(np.diff(beta, axis=0) * noise.variances(paths.eigenvalues) ** 0.5):
        _, expected = plain.model.scheme.step(plain, paths.u[:, n], paths.v[:, n], dw, float(tau))
        size = np.linalg.norm(expected, axis=1) + np.linalg.norm(paths.v[:, n], axis=1) * (
            scheme == "midpoint"
        )
        errors.append(np.linalg.norm(paths.v[:, n + 1] - expected, axis=1) / size)
    return np.max(errors)


def by_both_methods(model, tau, start):
    """For each: the last states, and all results, over two calls and with the noise delayed."""
    for method in (Kernel, Plain):
        integrator = Integrator(model, 5, tau, steps=4, stride=2, method=method)
        states, first = integrator.start(SEEDS, model.initial_state(5, "x", start))
        later = [integrator.advance(states, SEEDS, *ends, 3 * tau) for ends in ((0, 1), (1, 4))]
        yield states, {name: np.hstack([first[name], *(r[name] for r in later)]) for name in first}
