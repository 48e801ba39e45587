"""Random linear studies with steps and narrow windows, in random units, and their exact means."""

import galerkin_truth
import numpy as np
from random_studies import Problem, between, scale

MODES = 128
"""The truth's error is taken to be its change from half as many modes."""


def _window(rng):
    """Draw the ends of a step, of a patch, or of a narrow window, on the unit interval."""
    low = between(rng, 0.1, 0.7)
    return low, round(rng.choice([1, low + between(rng, 0.05, 0.25), low + 0.02]), 3)


def _mean(modes, eta, parts, point):
    """Return the mean energy, or that of u² at a point, from each term's height and window."""
    k = np.pi * np.arange(1, modes + 1)
    friction, stiffness = (a * galerkin_truth.window(*ends, modes) for a, ends in parts[:2])
    height, (low, high) = parts[2]
    load = height * 2**0.5 * (np.cos(k * low) - np.cos(k * high)) / k
    rest = np.linalg.solve(np.diag(k**2) + stiffness, load)
    covariance, energy = galerkin_truth.stationary(eta * np.eye(modes) + friction, stiffness)
    if point is None:
        return energy + k**2 @ rest**2
    at = galerkin_truth.sines(point, modes)
    return at @ covariance @ at + (at @ rest) ** 2


def shaped_problem(number, folder):
    rng = np.random.default_rng([number, 2])
    u, x, t = (float(f"1e{n}") for n in rng.integers(-9, 10, 3) * (rng.random() < 0.5))
    eta, point = scale(rng, 0.3, 3), between(rng, 0.1, 0.9) if rng.random() < 0.5 else None
    parts = []
    for strength, share in ((1, 1.0), (5, 0.4), (1, 0.4)):
        low, high = _window(rng)
        parts.append(
            (strength * scale(rng, 0.2, 2) / (high - low) * (rng.random() < share), (low, high))
        )
    f, g, h = (f"{height}*({low} < x/{x} < {high})" for height, (low, high) in parts)
    equation = {"domain": [x], "speed": x / t, "eta": eta / t}
    equation |= {"damping": f"{f}*v/{t}", "reaction": f"{g}*u/{t**2}", "forcing": f"{h}*{u / t**2}"}
    phi = f"energy/{(u / t) ** 2 * x}" if point is None else f"(u({point * x})/{u})^2"
    sections = {"equation": equation, "noise": {"amplitude": u / t * (x / t) ** 0.5}}
    truth, coarser = (_mean(modes, eta, parts, point) for modes in (MODES, MODES // 2))
    return Problem(
        "shaped", sections | {"observables": {"phi": phi}}, 0.01, truth, abs(truth - coarser)
    )
