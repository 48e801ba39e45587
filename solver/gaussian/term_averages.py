"""The means of an equation's terms on a Gaussian field with independent modes, about a state."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.function import Function
from ..formulas.probes import scattered
from ..problem.linear_equation import State, padded
from ..problem.sampling import pooled
from ..problem.scales import Scales, unit_near
from ..problem.terms import inner_points
from .spectrum import Spectrum

NORMALS = np.linspace(-8, 8, 321)
"""The nodes of the trapezoidal rule for a mean over a standard normal variable."""
_LEVELS = 32  # pools of points of like variance, for a term that reads only its own field
_AT_REST = 1e-6  # of a field's unit: the deviation over which a slope at rest is taken
_POINTS = 512  # in the domain, for any other term
_POINTS_FOR_A_MEAN = 96  # of those, where only the mean over the domain is wanted


class Spread(NamedTuple):
    """The variances of a field's first modes, and the sum of those of all its other modes."""

    leading: Floats
    rest: float = 0.0


Spreads = Mapping[str, Spread]


@lru_cache(maxsize=4)
def _pooled(domain: Domain, variances: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Points of like variance are pooled: the mean of e_k² in each pool, and its volume."""
    matrix, _, weights = domain.basis(len(variances)).tabulate(2)
    squares = weights[:, None] * matrix**2
    # In single precision, so that rounding does not reorder points of equal variance.
    levels = matrix**2 @ variances
    order = np.argsort((levels / (levels.max() or 1)).astype(np.float32), kind="stable")
    pools = np.array_split(order, min(_LEVELS, len(order)))
    volumes = np.array([weights[pool].sum() for pool in pools])
    return np.array([squares[pool].sum(axis=0) for pool in pools]) / volumes[:, None], volumes


@lru_cache(maxsize=8)
def _scattered_normals(shape: tuple[int, ...]) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(scattered(math.prod(shape), 2)[:, 1]).reshape(shape))


@lru_cache(maxsize=8)
def _squared(function: Function) -> Function:
    return function.joined("*", function)


class Averages:
    """Takes Gaussian means of an equation's terms, by quadrature in space and in the field.

    The first `modes` have their own shapes. The variance of any others is spread evenly.
    """

    def __init__(self, spectrum: Spectrum, modes: int, scales: Scales, about: State) -> None:
        self.scales, self.about = scales, about
        self.spectrum, self.domain, self.modes = spectrum, spectrum.domain, modes

    @cached_property
    def _pools(self) -> tuple[Floats, Floats]:
        return _pooled(self.domain, tuple(self.spectrum.first(self.modes)[1].tolist()))

    @cached_property
    def points(self) -> Floats:
        """The points at which to evaluate a term that depends on more than its own field."""
        return inner_points(self.domain, _POINTS)

    @cached_property
    def shapes(self) -> Floats:
        """The eigenfunctions at `points`, as a (point, mode) array."""
        return self.domain.basis(self.modes).at(self.points)

    @cached_property
    def _flat(self) -> dict[str, float | None]:
        """Each field's mean if that is the same everywhere, and otherwise None."""
        is_flat = len(self.about.u) <= self.domain.has_constant_mode
        return {"u": self.about.centre(self.domain) if is_flat else None, "v": self.about.velocity}

    def _means(self, field: str, count: int) -> Floats | float:
        """A field's mean at the first `points`."""
        if (flat := self._flat[field]) is not None:
            return flat
        return np.asarray(self.shapes[:count] @ padded(self.about.u, self.modes))[:, None]

    def _deviations(self, field: str, spreads: Spreads, squares: Floats) -> Floats:
        """A field's standard deviation at the places where the eigenfunctions have `squares`."""
        spread = spreads[field]
        leading, rest = (
            spread.leading[: self.modes],
            spread.rest + spread.leading[self.modes :].sum(),
        )
        pointwise = squares[:, : len(leading)] @ leading + rest / self.domain.volume
        # Without noise, a slope is the derivative at 0.
        least = _AT_REST * unit_near(self.scales.of(field))
        return np.asarray(np.sqrt(pointwise if pointwise.any() else pointwise + least**2))

    @np.errstate(all="ignore")
    def _at_points(
        self, function: Function, field: str, spreads: Spreads, z: Floats, count: int = _POINTS
    ) -> tuple[Floats, Floats, Floats]:
        """The field's (point, z) departures from its mean, the function there, and the weights.

        The function is averaged over the other field.
        """
        name, squares = "uv".replace(field, ""), self.shapes[:count] ** 2
        x = self._deviations(field, spreads, squares)[:, None] * z
        term, centre = pooled(function, self.domain, self.scales, count), self._means(name, count)
        known = {field: self._means(field, count) + x, "t": 0.0}
        if name not in function.reads:
            return x, np.broadcast_to(term.at(known | {name: 0.0}), x.shape), term.weights
        other = self._deviations(name, spreads, squares)[:, None] * _scattered_normals(x.shape)
        return (
            x,
            (term.at(known | {name: centre + other}) + term.at(known | {name: centre - other})) / 2,
            term.weights,
        )

    @np.errstate(all="ignore")
    def slope(self, function: Function, field: str, spreads: Spreads, z: Floats = NORMALS) -> float:
        """The least-squares slope E[x function] / E[x²] of a function in a field's departure x."""
        if field not in function.reads:
            return 0.0
        if function.slope is not None:
            return function.slope
        if function.variables == (field,) and (centre := self._flat[field]) is not None:
            squares, volumes = self._pools
            x = np.outer(self._deviations(field, spreads, squares), z)
            values = function(centre + x)
        else:
            z = z[:: 1 + len(z) // 48]
            x, values, volumes = self._at_points(function, field, spreads, z, _POINTS_FOR_A_MEAN)
        density = np.exp(-(z**2) / 2)
        slope = volumes @ (x * values) @ density / (volumes @ x**2 @ density)
        return math.inf if np.isnan(slope) else float(slope)

    @np.errstate(all="ignore")
    def squares(
        self, function: Function, spreads: Spreads, *, of_means: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """The mean squares of the function and of u about each of `points`, and their weights.

        With `of_means` the function is first averaged about each point, as smooth modes feel it.
        """
        taken = function if of_means else _squared(function)
        u, values, weights = self._at_points(taken, "u", spreads, z := NORMALS[::8])
        values = values**2 if of_means else values
        density = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        return np.maximum(values @ density, 0), u**2 @ density, weights
