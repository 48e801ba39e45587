"""The linear equation that stands in for a nonlinear one.

Its damping takes as much energy from its own Gaussian field as ηv + f(v) would, and its stiffness
pulls on that field as g(u) would. All time scales come from it, so they depend on the equation and
not on how the friction is split between η and f.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..domains import Domain, Mesh
from ..equation import Equation
from ..errors import InputError
from ..formulas.function import Function
from ..model import Linearization, Model
from .spectrum import Spectrum

NO_MEASURE = (
    "there is no invariant measure, as ηv + f(v) cannot take out what the noise puts in, or g "
    "outweighs the Laplacian"
)

_PROFILED_MODES, _OVERALL_MODES = 64, 1024
_LEVELS = 32
_Z = np.linspace(-8, 8, 321)
_DAMPINGS = np.exp2(np.arange(50.0, -50, -0.25))
_SOFTEST = 0.9
"""A double well would take nearly all of λ_1 away, and with it any use as a time scale."""


def exact_linearization(equation: Equation) -> Linearization | None:
    """The equation itself, if f and g are multiples of v and u."""
    slope, stiffness = equation.f.slope, equation.g.slope
    if slope is None or stiffness is None:
        return None
    return Linearization(equation.eta + slope, stiffness)


class Step(NamedTuple):
    """An implicit scheme applies f and g to a blend of the states before and after a step."""

    tau: float
    implicitness: float

    def felt(self, field: str, eigenvalues: Floats, damping: float) -> Floats:
        """The variance of that blend in each mode of a linear equation, per unit of q_k."""
        h = self.tau / 2 if self.implicitness else 0.0
        added = (2 * self.implicitness - 1) * 2 * h * eigenvalues  # backward Euler's own damping
        of_v = 1 / (2 * (damping + added) * (1 + h * damping + h**2 * eigenvalues))
        return of_v if field == "v" else of_v * (1 + h * (damping + added)) / eigenvalues


CONTINUOUS = Step(0.0, 0.0)


@lru_cache(maxsize=4)
def _pooled(domain: Domain, variances: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Points of like variance are pooled: the mean of e_k² in each pool, and its volume."""
    matrix, _, weights = domain.basis(len(variances)).tabulate(2)
    squares = weights[:, None] * matrix**2
    order = np.argsort(matrix**2 @ variances, kind="stable")
    pools = np.array_split(order, min(_LEVELS, len(order)))
    volumes = np.array([weights[pool].sum() for pool in pools])
    return np.array([squares[pool].sum(axis=0) for pool in pools]) / volumes[:, None], volumes


class Linearizer:
    """Matches the first N modes, for any N. One grid serves them all, so it is smooth in N."""

    def __init__(self, equation: Equation, spectrum: Spectrum) -> None:
        self.equation, self.spectrum = equation, spectrum
        self.profiled = min(spectrum.known, _PROFILED_MODES)

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        variances = self.spectrum.first(self.profiled)[1]
        return _pooled(self.spectrum.domain, tuple(variances.tolist()))

    def _slope(self, function: Function, variances: Floats, rest: float, z: Floats = _Z) -> float:
        """E x function(x) / E x², on the field with these modes and `rest` more spread evenly."""
        if function.slope is not None:
            return function.slope
        squares, volumes = self._profile
        rest += variances[self.profiled :].sum()
        leading = variances[: self.profiled]
        pointwise = squares[:, : len(leading)] @ leading + rest / volumes.sum()
        # Without noise, this is the derivative at 0.
        x = np.outer(np.sqrt(pointwise if pointwise.any() else pointwise + 1e-12), z)
        density = np.exp(-(z**2) / 2)
        with np.errstate(all="ignore"):
            slope = volumes @ (x * function(x)) @ density / (volumes @ x**2 @ density)
        return math.inf if np.isnan(slope) else float(slope)

    def at(
        self, modes: int | None, step: Step = CONTINUOUS, amplified: float = 1.0
    ) -> Linearization:
        """For N = `modes`, or ∞ if that is None; on a field `amplified` times larger if asked.

        The damping is 0 if no amplitude lets the friction take out what the noise puts in.
        """
        equation = self.equation
        if exact := exact_linearization(equation):
            return exact
        eigenvalues, variances = self.spectrum.first(modes or self.profiled)
        rest_v = 0.0 if modes else self.spectrum.beyond(self.profiled)
        rest_u = 0.0 if modes else self.spectrum.beyond(self.profiled, np.reciprocal)

        def friction(damping: float, gain: float = 1.0, z: Floats = _Z) -> float:
            leading = gain**2 * variances * step.felt("v", eigenvalues, damping)
            rest = gain**2 * rest_v / (2 * damping)
            return equation.eta + self._slope(equation.f, leading, rest, z)

        if variances.any() or rest_v:
            # The search comes down from far above, where a glance shows that it is still far.
            highest = math.inf
            for ratio, grid in ((64, _DAMPINGS[::32]), (4, _DAMPINGS[::8])):
                for x in grid[grid < highest]:
                    if not abs(friction(x, z=_Z[::16])) < x / ratio:
                        break
                    highest = x
            damping = _largest_fixed_point(friction, _DAMPINGS[::8][_DAMPINGS[::8] <= highest])
            damping = damping or _largest_fixed_point(friction, _DAMPINGS)
            # At a huge amplitude, an f that oscillates can fool one grid, but not two.
            if damping and abs(friction(damping, z=_Z + 0.0191) - damping) > damping / 4:
                damping = 0.0
        else:
            damping = round(friction(1.0), 9)
            damping = damping if damping > 0 else equation.eta
        if damping == 0:
            return Linearization(0.0)

        def pull(stiffness: float, gain: float = 1.0) -> float:
            leading = gain**2 * variances * step.felt("u", eigenvalues + stiffness, damping)
            return self._slope(equation.g, leading, gain**2 * rest_u / (2 * damping))

        stiffness, least = equation.g.slope, -_SOFTEST * eigenvalues[0]
        if stiffness is None:
            grid = least + eigenvalues[0] * np.append(2.0 ** np.arange(40, -8, -2), 0)
            stiffness = _largest_fixed_point(pull, grid, otherwise=least)
        if amplified != 1:
            return Linearization(friction(damping, amplified), pull(stiffness, amplified))
        return Linearization(damping, stiffness)


def overall_linearization(model: Model) -> Linearization:
    """The one that gives a study its time scales and its control, whatever its N may be."""
    equation, noise = model.equation, model.noise
    if exact := exact_linearization(equation):
        return exact
    profiled = 16 if isinstance(model.domain, Mesh) else _PROFILED_MODES
    # A coarse mesh has few modes, and a spectrum in Python may be a short list.
    for known, modes in ((profiled, _OVERALL_MODES), (4, 4), (1, 1)):
        with contextlib.suppress(InputError):
            domain = model.domain
            domain = domain.with_modes(known) if isinstance(domain, Mesh) else domain
            found = Linearizer(equation, Spectrum(domain, noise, known)).at(modes)
            # Rounded, so that machines and spellings of one equation agree.
            return Linearization(*(float(f"{x:.4g}") for x in (found.damping, found.stiffness)))
    return Linearization(equation.eta)  # f or g is a Python function that a store only names


def is_confined(model: Model) -> bool:
    """Whether friction and stiffness still hold a path that is far out."""
    equation = model.equation
    x = np.outer([-1, 1], np.geomspace(1e5, 1e7, 4001))
    with np.errstate(all="ignore"):
        drag = np.nan_to_num(np.sign(x) * (equation.eta * x + equation.f(x))).clip(-1e9, 1e9)
        repels = (equation.g(x) / x < -model.domain.first_eigenvalue).all(axis=1)
    return bool(drag.mean() > 4 * drag.std() / drag.size**0.5 and not repels.any())


def _largest_fixed_point(
    function: Callable[[float], float], falling: Floats, otherwise: float = 0.0
) -> float:
    """The largest x at which function(x) - x falls through 0, which makes it a stable one."""
    from scipy.optimize import brentq

    @cache
    def excess(x: float) -> float:
        return math.asinh(min(max(function(x) - x, -1e300), 1e300))

    above = None
    for x in falling:
        if excess(x) <= 0:
            above = x
        elif above is not None:
            return float(brentq(excess, x, above, xtol=1e-12 * (above - x)))
    return otherwise
