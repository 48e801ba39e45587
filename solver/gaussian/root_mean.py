"""The mean of a norm under a Gaussian law, from the Laplace transform of its square.

For any Q ≥ 0, E √Q is the integral of (1 - E exp(-tQ)) t^(-3/2) / (2√π) over t > 0.
"""

import math

import numpy as np

from ..formulas.trees import FIELDS, Tree, linear_terms
from .law import Gaussian

_SQUARES = ("uu0", "uu1", "uu2", "vv0", "vv1")
_SPACING = 0.5
_TIMES = np.exp(np.arange(-40, 40, _SPACING))
"""The trapezoidal rule in log t, which gives eight digits. The unit of t is 1 / E Q."""
_MOST_MODES = 1024  # the later ones enter by their mean alone, as the tail does
_STEADY = 1e-3  # of E Q: if what so enters is more, its spread may count


def mean_of_a_root(law: Gaussian, term: Tree) -> float | None:
    """The mean of the root of a sum of squares. It is None for other terms, or coupled modes."""
    if not (isinstance(term, tuple) and term[0] == "sqrt") or law.coupled > 1:
        return None
    factors = {str(name): x for name, x in linear_terms(term[1]).items() if name in _SQUARES}
    if factors != linear_terms(term[1]) or min(factors.values(), default=0) <= 0:
        return None
    if not (whole := sum(x * law.sums[name] for name, x in factors.items())):
        return 0.0
    eigenvalues = law.basis.eigenvalues[:_MOST_MODES]
    scales = np.zeros((len(eigenvalues), 2))
    for name, factor in factors.items():
        scales[:, FIELDS.index(name[0])] += factor / whole * eigenvalues ** int(name[2])
    scales = np.sqrt(scales)
    covariance = law.covariance[:_MOST_MODES] * scales[:, :, None] * scales[:, None]
    variances, axes = np.linalg.eigh(covariance)
    squares = np.einsum("ki,kij->kj", scales * law.means[:_MOST_MODES], axes).ravel() ** 2
    variances = variances.ravel().clip(0)
    if (rest := max(1 - variances.sum() - squares.sum(), 0)) > _STEADY:
        return None
    stretched = 2 * np.outer(_TIMES, variances)
    exponent = np.log1p(stretched).sum(axis=1) / 2 + _TIMES * (rest + 1 / (1 + stretched) @ squares)
    return float(_SPACING * -np.expm1(-exponent) @ _TIMES**-0.5 * math.sqrt(whole / math.pi) / 2)
