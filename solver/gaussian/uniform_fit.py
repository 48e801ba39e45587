"""The uniform damping, stiffness and gain that are nearest to an equation's, about a steady state.

The damping takes as much energy from its own Gaussian field as ηv + f would, the stiffness pulls on
that field as g would, and the noise is as strong as the multiplier makes it there. Each is
bracketed over all scales, so that the lack of a solution says something about the equation.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ..basics.arrays import Floats
from ..problem import form
from ..problem.linear_equation import REST, LinearEquation, State, cancelled
from ..problem.model import Model
from ..problem.scales import unit_near
from .spectrum import Spectrum
from .step import CONTINUOUS, Step
from .term_averages import NORMALS, Averages, Spread, Spreads

FAR = 10.0
"""A heavy tail is judged by the friction at so many times the usual amplitude."""

_PROFILED_MODES = 64
"""The number of leading modes that enter the stand-in's fit with their own shapes.
The variance of the other modes is spread evenly over the domain."""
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
_CANCELLED = 0.05
"""A friction that is negative at rest nearly cancels on its own field. The quadratures may then
also differ by this share of it."""
_GAIN_RTOL = 1e-4
"""The gain is found to about the four digits to which `fit_stand_in` rounds it."""


Field = Callable[[LinearEquation], Spreads]
"""A function from a linear equation to the variances of its stationary u and v."""


class Linearizer:
    """Statistical linearization of an equation on its first N modes.

    One grid of points serves every N, so the fit varies smoothly with N.
    """

    def __init__(self, model: Model, spectrum: Spectrum, about: State = REST) -> None:
        self.model, self.equation, self.spectrum = model, model.equation, spectrum
        self.about, modes = about, min(spectrum.known, _PROFILED_MODES)
        self.averages = Averages(spectrum, modes, model.scales, about)
        self.friction_unit, self.gain_unit = map(
            unit_near, (model.scales.friction, model.scales.gain)
        )

    def field(self, modes: int | None, step: Step = CONTINUOUS, amplified: float = 1.0) -> Field:
        """The stationary field on so many modes, or on all for None, for any linear equation."""
        eigenvalues, variances = self.spectrum.first(modes or self.averages.modes)
        unit = self.model.linear(self.friction_unit)
        rests = dict.fromkeys("uv", 0.0)
        if modes is None:
            # If a field has no point values, the terms are linear in it, and any variance will do.
            totals = (self.spectrum.beyond(len(eigenvalues), unit.weight(name)) for name in "uv")
            rests = dict(zip("uv", np.nan_to_num(list(totals), posinf=0).tolist(), strict=True))

        def spreads(linear: LinearEquation) -> Spreads:
            last = eigenvalues[-1:]
            leading = {name: variances * step.felt(name, eigenvalues, linear) for name in "uv"}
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
        linear = self.model.linear(self.equation.eta, gain=gain)
        linear = replace(linear, about=self.about)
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
        if not whole:
            return None
        # At a huge amplitude, an f that oscillates can fool one grid, but not two.
        at_rest = friction(dampings[0], NORMALS[::16])
        allowed = whole / _MISMATCH_DIVISOR + _CANCELLED * max(-at_rest, 0)
        if abs(friction(whole, NORMALS + _GRID_SHIFT) - whole) > allowed:
            return None
        return whole - viscous

    def _stiffness(self, field: Field, linear: LinearEquation) -> float:
        """Solve for the stiffness that equals the mean slope in u on its own stationary field."""
        equation, domain = self.equation, self.spectrum.domain
        if equation.g.slope is not None and "u" not in equation.f.reads:
            return equation.g.slope
        if self.about.velocity:  # so the constant mode passes all phases of the force
            return 0.0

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
        """The force's period in u. A multiplier without it does not hold the constant mode."""
        return form.unseen_shift(
            replace(self.model, noise=replace(self.model.noise, multiplier="1"))
        )

    def with_own_gain(self, field: Field) -> tuple[LinearEquation, bool]:
        """The fit whose gain is the multiplier's root mean square on the fit's own field.

        The flag tells whether there is one. If not, the gain is the multiplier's at rest.
        """
        if self.model.gain is not None or not self.model.noise.amplitude:
            return self.at(field, 1.0 if self.model.gain is None else self.model.gain), True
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
            return self.at(field, gain), True
        if (at_rest := gain_at(gains[-1])) > gains[-1]:
            return self.at(field, at_rest if math.isfinite(at_rest) else self.gain_unit), False
        return replace(self.at(field, self.gain_unit), gain=0.0), False


def _largest_fixed_point(
    function: Callable[[float], float], falling: Floats, otherwise: float = 0.0, rtol: float = 1e-15
) -> float:
    """Find the largest stable fixed point, where function(x) - x falls through 0.

    It is bracketed on the `falling` grid, and then found by Brent's method.
    """
    from scipy.optimize import brentq

    if not len(falling):
        return otherwise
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
