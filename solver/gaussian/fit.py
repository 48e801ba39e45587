"""The linear equation that stands in for any other.

Its damping takes as much energy from its own Gaussian field as ηv + f would, its stiffness pulls on
that field as g would, and its noise is as strong as the multiplier makes it there. All time scales
come from it, so they depend on the equation and not on how the friction is split between η and f.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..formulas.function import Function
from ..formulas.trees import AXES
from ..problem import form
from ..problem.linear_equation import LinearEquation, cancelled
from ..problem.model import Model
from ..problem.scales import unit_near
from ..shapes import integrals
from .spectrum import Spectrum
from .term_averages import NORMALS, Averages, Spread, Spreads

FAR = 10.0
"""A heavy tail is judged by the friction at so many times the usual amplitude."""

_PROFILED_MODES = 64
"""The number of leading modes that enter the stand-in's fit with their own shapes.
The variance of the other modes is spread evenly over the domain."""
_OVERALL_MODES = 1024
"""The one fit that serves every N is made on a field of so many modes."""
_COUPLED_MODES = 24
"""The pace is judged on so many modes only, since a multiplier couples every triple of them."""
_DAMPINGS = np.exp2(np.arange(50.0, -50, -0.25))
"""The falling grid on which the damping is bracketed, in its own unit."""
_GAINS = np.exp2(np.arange(30.0, -25, -5))
"""The falling grid on which the noise's gain is bracketed, in its unit. Each point costs a fit."""
_SOFTEST = 0.9
"""A negative stiffness may cancel at most this share of the first mode's spring. A double well
would take nearly all of it away, and with it any use as a time scale."""
_WIDEST_PHASE = 3.0
"""A periodic force does not hold a constant mode whose deviation is more radians than this."""
_ALTERNATIONS = 3
"""If f reads u, damping and stiffness depend on each other, and are fitted in turn so often."""
_ABOVE_ROUNDING = 1e-9
"""A trial friction below this share of the viscous one would lose most digits to cancellation."""
_VERY_FAR_ABOVE, _FAR_ABOVE = 64, 4
"""A trial damping so many times the friction that is felt is taken to lie above the fixed point.
Each is the bar for one quick pass down `_DAMPINGS`, and the longer stride has the higher bar."""
_GRID_SHIFT = 0.0191
"""A second quadrature is moved by this, about 0.38 of the nodes' spacing, to expose aliasing."""
_MISMATCH_DIVISOR = 4
"""A damping is rejected if the second quadrature differs by more than the damping over this."""
_GAIN_RTOL = 1e-4
"""The gain is found to about the four digits to which `fit_stand_in` rounds it."""
_HUGE_AMPLITUDE = 1e6
"""At so many times the usual amplitude, only a multiplier's growth with u is left to see."""


class Step(NamedTuple):
    """Where a scheme applies f and g: to a blend of the states before and after a step.

    The `implicitness` is the weight of the later state, or 0 if the scheme is explicit in them.
    """

    tau: float
    implicitness: float

    def felt(self, field: str, eigenvalues: Floats, linear: LinearEquation) -> Floats:
        """The variance of that blend in each mode of a linear equation, per unit of q_k."""
        h = self.tau / 2 if self.implicitness else 0.0
        springs, frictions = linear.springs(eigenvalues), linear.frictions(eigenvalues)
        added = (2 * self.implicitness - 1) * 2 * h * springs  # backward Euler's own damping
        of_v = 1 / (2 * (frictions + added) * (1 + h * frictions + h**2 * springs))
        of_v *= (linear.gain / linear.mass) ** 2
        if field == "v":
            return of_v
        return of_v * (1 + h * (frictions + added)) / np.where(springs, springs, np.inf)


CONTINUOUS = Step(0.0, 0.0)
Field = Callable[[LinearEquation], Spreads]
"""A function from a linear equation to the variances of its stationary u and v."""


class Linearizer:
    """Statistical linearization of an equation on its first N modes.

    One grid of points serves every N, so the fit varies smoothly with N.
    """

    def __init__(self, model: Model, spectrum: Spectrum) -> None:
        self.model, self.equation, self.spectrum = model, model.equation, spectrum
        self.averages = Averages(spectrum, min(spectrum.known, _PROFILED_MODES), model.scales)
        self.friction_unit, self.gain_unit = map(
            unit_near, (model.scales.friction, model.scales.gain)
        )

    @cached_property
    def _loads(self) -> Floats:
        """The first coefficients of the force on a field at rest."""
        domain, modes, equation = self.spectrum.domain, self.averages.modes, self.equation
        axes, rest, found = AXES[: domain.dimension], dict.fromkeys("uvt", 0.0), np.zeros(modes)
        for sign, term in ((1, equation.h), (-1, equation.f), (-1, equation.g)):
            shape = term.of_only(axes, rest)
            if not shape.reads:
                shape = Function(axes, float(term.at(rest | dict.fromkeys(axes, 0.0))), term.label)
            if not shape.is_zero:
                found += sign * integrals.coefficients(shape, domain, modes)
        return found

    def field(self, modes: int | None, step: Step = CONTINUOUS, amplified: float = 1.0) -> Field:
        """The stationary field on so many modes, or on all for None, for any linear equation.

        The square of a static load's displacement is counted as variance.
        """
        eigenvalues, variances = self.spectrum.first(modes or self.averages.modes)
        loads = np.zeros(len(eigenvalues))
        loads[: len(self._loads)] = self._loads[: len(loads)]
        unit = LinearEquation.near(self.equation, self.friction_unit)
        rests = dict.fromkeys("uv", 0.0)
        if modes is None:
            rests = {
                name: self.spectrum.beyond(len(eigenvalues), unit.weight(name)) for name in "uv"
            }

        def spreads(linear: LinearEquation) -> Spreads:
            springs, last = linear.mass * linear.springs(eigenvalues), eigenvalues[-1:]
            leading = {name: variances * step.felt(name, eigenvalues, linear) for name in "uv"}
            leading["u"] += (loads / np.where(springs, springs, np.inf)) ** 2
            share = float((linear.variance("v", last) / unit.variance("v", last))[0])
            return {
                name: Spread(amplified**2 * leading[name], amplified**2 * share * rests[name])
                for name in "uv"
            }

        return spreads

    def at(self, field: Field, gain: float) -> LinearEquation:
        """Fit the damping and the stiffness, for a given gain of the noise.

        The result does not relax if no amplitude lets the friction take out what the noise puts in.
        """
        linear = LinearEquation.near(self.equation, self.equation.eta, gain=gain)
        for _ in range(_ALTERNATIONS if "u" in self.equation.f.reads else 1):
            if (damping := self._damping(field, linear)) is None:
                return replace(linear, damping=0.0, pace=0.0)
            linear = replace(linear, damping=damping)
            linear = replace(linear, stiffness=self._stiffness(field, linear))
        return linear

    def far_out(self, modes: int | None, linear: LinearEquation) -> LinearEquation:
        """The friction and the stiffness that a much larger field than that of `linear` feels."""
        spreads = self.field(modes, amplified=FAR)(linear)
        return replace(linear, damping=self._friction(spreads), stiffness=self._pull(spreads))

    def _friction(self, spreads: Spreads, z: Floats = NORMALS) -> float:
        return self.equation.eta + self.averages.slope(self.equation.f, "v", spreads, z)

    def _pull(self, spreads: Spreads) -> float:
        return sum(self.averages.slope(f, "u", spreads) for f in (self.equation.f, self.equation.g))

    def _damping(self, field: Field, linear: LinearEquation) -> float | None:
        """Solve for the damping that equals the mean friction on its own stationary field.

        Return None if there is none that leaves the first mode a positive friction.
        """
        viscous = self.equation.viscosity * self.spectrum.domain.first_eigenvalue
        if (slope := self.equation.f.slope) is not None:
            damping = cancelled(self.equation.eta, slope)
            return damping if damping + viscous > 0 else None

        def friction(whole: float, z: Floats = NORMALS) -> float:
            return viscous + self._friction(field(replace(linear, damping=whole - viscous)), z)

        unit = self.friction_unit
        spread = field(replace(linear, damping=unit))["v"]
        if not (spread.leading.any() or spread.rest):
            # Without noise, a path comes to rest or leaves it at the rate of the friction there.
            whole = unit * abs(round(friction(unit + viscous) / unit, 9))
            return whole - viscous if whole else None
        # The search comes down from far above, where a glance shows that it is still far.
        dampings, highest = unit * _DAMPINGS[_ABOVE_ROUNDING * viscous < unit * _DAMPINGS], math.inf
        for ratio, grid in ((_VERY_FAR_ABOVE, dampings[::32]), (_FAR_ABOVE, dampings[::8])):
            for x in grid[grid < highest]:
                if not abs(friction(x, NORMALS[::16])) < x / ratio:
                    break
                highest = x
        whole = _largest_fixed_point(friction, dampings[::8][dampings[::8] <= highest])
        whole = whole or _largest_fixed_point(friction, dampings)
        # At a huge amplitude, an f that oscillates can fool one grid, but not two.
        if (
            not whole
            or abs(friction(whole, NORMALS + _GRID_SHIFT) - whole) > whole / _MISMATCH_DIVISOR
        ):
            return None
        return whole - viscous

    def _stiffness(self, field: Field, linear: LinearEquation) -> float:
        """Solve for the stiffness that equals the mean slope in u on its own stationary field."""
        equation, domain = self.equation, self.spectrum.domain
        if equation.g.slope is not None and "u" not in equation.f.reads:
            return equation.g.slope

        def pull(stiffness: float) -> float:
            return self._pull(field(replace(linear, stiffness=stiffness)))

        unit = equation.speed**2 * domain.first_positive_eigenvalue
        # The grids that bracket the fixed point fall geometrically, in units of the first spring.
        if not domain.has_constant_mode:
            grid = unit * (np.append(2.0 ** np.arange(40, -8, -2), 0) - _SOFTEST)
            return _largest_fixed_point(pull, grid, otherwise=float(grid[-1]))
        grid = unit * 2.0 ** np.arange(40, -60, -1 if self._period else -4)
        if self._period:
            widest = _WIDEST_PHASE * self._period / (2 * math.pi)
            variances = [field(replace(linear, stiffness=x))["u"].leading[0] for x in grid]
            grid = grid[np.less(variances, widest**2 * domain.volume)]
        return _largest_fixed_point(pull, grid)

    @cached_property
    def _period(self) -> float | None:
        return form.unseen_shift(self.model)

    def with_own_gain(self, field: Field) -> LinearEquation:
        """The fit whose gain is the multiplier's root mean square on the fit's own field."""
        if self.model.gain is not None:
            return self.at(field, self.model.gain)
        density = self.averages.shapes**2 @ self.spectrum.first(self.averages.modes)[1] + 1e-300
        gains = self.gain_unit * _GAINS
        domain = self.spectrum.domain

        def gain_at(gain: float) -> float:
            if not (linear := self.at(field, gain)).relaxes(domain):
                return math.inf
            squares, _, weights = self.averages.squares(self.model.multiplier, field(linear))
            mean = np.average(squares, weights=density * weights)
            return float(np.nan_to_num(mean**0.5, nan=math.inf))

        if gain := _largest_fixed_point(gain_at, gains, rtol=_GAIN_RTOL):
            return self.at(field, gain)
        if self.model.multiplier.reads & set(AXES) and (at_rest := gain_at(gains[-1])) > gains[-1]:
            # A narrow one feeds mostly high modes, which move u little. `with_pace` judges that.
            return self.at(field, at_rest if math.isfinite(at_rest) else self.gain_unit)
        dies_out = gain_at(gains[-1]) <= gains[-1]
        return replace(
            self.at(field, self.gain_unit), gain=0.0 if dies_out else self.gain_unit, pace=0.0
        )

    def with_pace(self, modes: int, linear: LinearEquation) -> LinearEquation:
        """The fit, with the factor by which the true equation relaxes more slowly.

        A mode may hide from a local damping, and a multiplier puts some energy back.
        """
        averages, pace = self.averages, 1.0
        count = min(averages.modes, _COUPLED_MODES)
        eigenvalues, variances = self.spectrum.first(count)
        if self.equation.f.reads & set(AXES):
            slopes = averages.slopes_by_mode(self.equation.f, "v", self.field(modes)(linear))
            added = (self.equation.eta + slopes[:count] - linear.damping) / linear.mass
            pace = float(np.clip(1 + np.min(added / linear.frictions(eigenvalues)), 0, 1))
        if form.is_additive(self.model):
            return replace(linear, pace=pace)
        # Under a weak friction, the variance of mode l feeds that of mode j through mode k of W.
        huge = self.field(modes, amplified=_HUGE_AMPLITUDE)(linear)
        squares, sizes, weights = averages.squares(self.model.multiplier, huge, of_means=True)
        slopes = np.nan_to_num(np.sqrt(squares / sizes)).clip(0, 1e50) * self.spectrum.domain.volume
        shapes = averages.shapes[:, :count]
        triples = np.einsum("p,pj,pl,pk->jlk", slopes * weights, *[shapes] * 3, optimize=True)
        far = replace(self.far_out(modes, linear), gain=1.0)
        loop = np.abs(far.variance("u", eigenvalues))[:, None] * (triples**2 @ variances)
        feedback = round(float(np.abs(np.linalg.eigvals(np.nan_to_num(loop))).max()), 4)
        if feedback < 1 or form.is_linear(self.model):
            pace *= max(1 - feedback, 0)
        return replace(linear, pace=pace, feedback=feedback)


def fit_stand_in(model: Model) -> LinearEquation:
    """The linear equation that gives a study its time scales and its control, for every N."""
    equation, f, g = model.equation, model.equation.f, model.equation.g
    if f.slope is not None and g.slope is not None and model.gain is not None:
        damping = cancelled(equation.eta, f.slope)
        return LinearEquation.near(equation, damping, g.slope, model.gain)
    # A coarse mesh has few modes, and a spectrum in Python may be a short list.
    for known, modes in ((model.domain.profiled_modes, _OVERALL_MODES), (4, 4), (1, 1)):
        with contextlib.suppress(InputError):
            domain = model.domain.with_modes(known)
            linearizer = Linearizer(model, Spectrum(domain, model.noise, known))
            found = linearizer.with_own_gain(linearizer.field(modes))
            if found.relaxes(domain):
                found = linearizer.with_pace(modes, found)
            # Rounded, so that machines and spellings of one equation agree.
            names = ["damping", "stiffness", "pace"] + (["gain"] if model.gain is None else [])
            return replace(found, **{name: float(f"{getattr(found, name):.4g}") for name in names})
    return LinearEquation.near(equation, equation.eta)  # a Python function that a store only names


def _largest_fixed_point(
    function: Callable[[float], float], falling: Floats, otherwise: float = 0.0, rtol: float = 1e-15
) -> float:
    """Find the largest stable fixed point, where function(x) - x falls through 0.

    It is bracketed on the `falling` grid, and then found by Brent's method.
    """
    from scipy.optimize import brentq

    size = float(np.abs(np.median(falling)))  # the excess is tamed above this

    @cache
    def excess(x: float) -> float:
        return math.asinh(min(max((function(x) - x) / size, -1e300), 1e300))

    above = None
    for x in falling:
        if excess(x) <= 0:
            above = x
        elif above is not None:
            return float(brentq(excess, x, above, xtol=1e-12 * (above - x), rtol=rtol))
    return otherwise
