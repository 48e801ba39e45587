"""The control variate: a linear equation on the same noise, whose stationary law is known."""

from fractions import Fraction

import numpy as np

from .arrays import Floats
from .equation import Equation, Noise
from .kernel.observe import observer, values_of
from .linear import LinearScheme
from .model import Model

REPLICATES = 16
_SOBOL_MODES = 16


def equivalent_damping(equation: Equation, noise: Noise, modes: int = 8) -> float:
    """The linear damping that takes out as much energy as eta v + f(v) does, on a Gaussian field.

    Any positive value gives an unbiased control. This one keeps it close to the path.
    """
    matrix, _, weights = (basis := equation.region.basis(modes)).tabulate(2)
    pointwise = matrix**2 @ noise.variances(basis.eigenvalues) / 2
    z = np.linspace(-6, 6, 241)
    density = np.outer(weights, np.exp(-(z**2) / 2))
    damping = equation.eta
    for _ in range(30 if pointwise.any() else 0):
        v = np.outer(np.sqrt(pointwise / damping), z)
        slope = (density * v * equation.f(v)).sum() / (density * v**2).sum()
        wanted = max(equation.eta + slope, equation.eta / 10) if np.isfinite(slope) else 4 * damping
        damping = float(np.sqrt(damping * wanted))
    return float(f"{damping:.4g}")


def control_law(model: Model, modes: int, tau: Fraction) -> LinearScheme:
    assert model.control_damping is not None
    eigenvalues = model.equation.region.basis(modes).eigenvalues
    variances = model.noise.variances(eigenvalues)
    return LinearScheme(model.scheme, eigenvalues, variances, model.control_damping, tau)


def control_means(
    model: Model, modes: int, tau: Fraction, samples: int = 4096, seed: int = 0
) -> Floats:
    """The control path's stationary means, as (replicate, observable) independent estimates.

    Quadratic built-in observables are exact. The others come from scrambled Sobol points, the same
    ones in every cell, and their spread over replicates is their error.
    """
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    region, law = model.equation.region, control_law(model, modes, tau)
    watcher = observer(model.observables, region.basis(modes), region.dimension, model.oversampling)
    piece, means = min(samples, 1024), np.zeros((REPLICATES, watcher.count))
    for replicate in range(REPLICATES):
        sobol = Sobol(2 * _SOBOL_MODES, bits=40, rng=seed + replicate)
        for number in range(samples // piece):
            rng = np.random.default_rng([seed + replicate, number])
            normals = rng.standard_normal((modes, piece, 2)).transpose(1, 0, 2)
            leading = ndtri(sobol.random(piece) + 2.0**-41).reshape(piece, -1, 2)
            normals[:, :_SOBOL_MODES] = leading[:, :modes]
            means[replicate] += values_of(watcher, law.sample(normals)).sum(axis=0) / samples
    exact = law.means(model.observables)
    return np.where(np.isnan(exact), means, exact)
