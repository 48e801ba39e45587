"""The states near which paths linger: wells of the potential, running states and limit cycles.

A well is a local minimum of the potential energy on the leading modes. Each is found by a descent,
from the roots of the force along a few lines and from both sides of every saddle on the way.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..problem import form
from ..problem.linear_equation import REST, State, padded
from ..problem.model import Model
from .driven_states import cycles, moving_states, on_the_crest
from .galerkin import Field, GalerkinForce
from .roots import ROUNDING, SAME, SCAN, rising_roots, roots_on_all_scales

MODES = 32
"""Steady states are found on so many modes, as far as the domain has them at hand."""
MOST_WELLS = 8
"""Only the deepest are kept, since each one costs `estimate` a set of paths."""

_MOST_DESCENTS = 32  # in all, since each saddle starts two more
_MOST_STEPS, _SETTLED = 60, 1e-10
"""A descent ends after so many steps, or when one is below this share of the state's size."""
_STRIDES = np.exp2(np.arange(-6.0, 3)), np.exp2(np.arange(2.0, 60))
"""The multiples of a Newton step among which the first minimum is sought: near, and then far."""
_FARTHEST = 1e12  # times the scale, beyond which a well is no wider than the rounding of u
_SECANT = 1e-5
"""A slope is the secant over this share of the field's size, at which rounding costs 1e-11."""
_PHASES = 256  # in one period of the force, and along the line between two wells
_ODDS_FACTOR, _ODDS_POWER = 3.0, 0.75
"""Laplace's odds of a well are raised to this power and multiplied by this factor. That allows for
an anharmonic well, and for an error of a quarter in the energies on so few modes."""


class Well(NamedTuple):
    """A steady state that holds paths for some time."""

    state: State
    odds: float = 1.0
    """A bound on its share of the invariant measure. It is 1 unless that is a Gibbs measure."""
    is_cycle: bool = False
    """Whether it is a swing about the first well. The state is then its turning point."""


def find_wells(model: Model, period: float | None) -> list[Well]:
    """The wells from the deepest on, and then the driven states. The list may be empty.

    The `period` is a shift of u that the equation does not feel, if it has a constant mode.
    """
    equation = form.with_loads_gathered(model).equation
    reads_u = "u" in equation.f.reads | equation.g.reads
    modes = min(MODES, model.domain.modes_at_hand)
    landscape = _Landscape(force := GalerkinForce(model, modes, modes), period)
    if period is not None and not reads_u:
        return list(map(Well, moving_states(force, None)))
    wells = landscape.wells() if reads_u or not equation.h.is_zero else [Well(REST)]
    others: list[Well] = []
    if period is not None:
        for state in (state for state in moving_states(force, period) if state.velocity):
            if start := on_the_crest(force, period, state.velocity) if wells else state:
                others.append(Well(start))
    elif wells and "v" in equation.f.reads:
        centre = padded(wells[0].state.u, modes)
        swings = cycles(force, centre, landscape.curvature(centre))
        others = [Well(_state(u), is_cycle=True) for u in swings]
    # Gibbs's odds do not hold beside a state that is driven.
    return [Well(each.state) for each in wells] + others if others else wells


class _Landscape:
    """The potential energy of the leading modes, known by its gradient."""

    def __init__(self, force: GalerkinForce, period: float | None) -> None:
        self.force, self.period, self.model, self.domain = force, period, force.model, force.domain
        self.root = math.sqrt(self.domain.volume)
        self.scale = min(self.model.scales.u, period or math.inf)

    def wells(self) -> list[Well]:
        starts, found, descents = list(self._starts()), list[Floats](), 0
        while starts and (descents := descents + 1) <= _MOST_DESCENTS:
            if (u := self._descend(starts.pop(0))) is None:
                continue
            curvatures, directions = np.linalg.eigh(self.curvature(u))
            if curvatures[0] < -ROUNDING * np.abs(curvatures).max():
                push = 10 * SAME * self.scale * self.root * directions[:, 0]
                push *= np.sign(push[np.abs(push).argmax()])
                starts += [u + push, u - push]
            elif not any(self._is_one_well(u, other) for other in found):
                found.append(u)
        return self._ranked(found)[:MOST_WELLS]

    def _starts(self) -> Iterator[Floats]:
        """Rest, and the minima along a flat shape and along the first modes."""
        force, units = self.force, np.eye(self.force.modes)
        flat = force.weights @ force.values

        @np.errstate(all="ignore")
        def mean_force(levels: Floats) -> Floats:
            return np.asarray(self.force.shares @ force.on_grid(levels[None]))

        if self.period:
            phases = self.period * (np.arange(_PHASES + 1) / _PHASES - 0.499)
            yield from np.outer(rising_roots(mean_force, phases), flat)
            yield 0 * flat
            return
        is_convex = self._is_convex()
        if self.domain.has_constant_mode or not is_convex:
            roots = roots_on_all_scales(mean_force, self.scale)
            yield from np.outer(roots[: 1 if is_convex else None], flat)
            if is_convex and roots:
                return
        yield 0 * flat
        # A wall between two phases can rest only where the medium or the domain pins it.
        may_pin = form.varies_in_space(self.model) or not self.domain.is_exact
        lines = units[int(self.domain.has_constant_mode) : 3 if may_pin else 1]
        for line in () if is_convex else lines:

            def along(sizes: Floats, line: Floats = line) -> Floats:
                return np.asarray(force.gradient(np.outer(sizes, line)) @ line)

            yield from np.outer(roots_on_all_scales(along, self.scale * self.root), line)

    @np.errstate(all="ignore")
    def _is_convex(self) -> bool:
        """Whether no slope of the force outweighs the Laplacian, so that there is one well at most.

        Far from 0, where a dip could hide between two probes, the force must not be near a root.
        """
        levels = self.scale * SCAN
        above, below = (self.force.on_grid(levels[None] * (1 + x)) for x in (_SECANT, -_SECANT))
        rises = (above - below) * np.sign(levels) + _SETTLED * np.abs(above)
        is_rising = not (rises < -self.force.springs[0] * 2 * _SECANT * np.abs(levels)).any()
        signs = np.sign(self.force.shares @ above + self.force.springs[0] * levels)
        changes = levels[1:][signs[1:] != signs[:-1]]
        is_far = self.domain.has_constant_mode and (np.abs(changes) > self.scale).any()
        return is_rising and not is_far

    def curvature(self, u: Floats) -> Floats:
        """The Hessian of the potential at a shape."""
        field = self.force.values @ u
        step = _SECANT * max(self.scale, 0.1 * np.abs(field).max())
        slopes = self.force.slopes(Field(field, step), Field(0.0, _SECANT * self.model.scales.v))
        return np.asarray(
            np.nan_to_num(np.diag(self.force.springs) + slopes["u"], posinf=0, neginf=0)
        )

    @np.errstate(all="ignore")
    def _descend(self, u: Floats) -> Floats | None:
        """The stationary point below a start, or None if there is none.

        Each step is Newton's with the curvatures' signs dropped, up to its first minimum.
        """
        step = size = math.inf
        for _ in range(_MOST_STEPS):
            gradient = self.force.gradient(u[None])[0]
            curvatures, axes = np.linalg.eigh(self.curvature(u))
            least = ROUNDING * (np.abs(curvatures).max() or 1.0)
            direction = -axes @ (gradient @ axes / np.maximum(np.abs(curvatures), least))
            size = float(np.linalg.norm(u)) + self.scale * self.root
            if (step := float(np.linalg.norm(direction))) <= _SETTLED * size:
                break
            if (stride := self._first_minimum(u, direction, gradient @ direction)) is None:
                return None
            u, step = u + stride * direction, stride * step
            if step <= _SETTLED * size:
                break
        if not step <= SAME * size or size > _FARTHEST * self.scale * self.root:
            return None
        u = np.where(np.abs(u) > 10 * _SETTLED * size, u, 0.0)
        return u - self._whole_turns(u)

    def _first_minimum(self, u: Floats, direction: Floats, slope: float) -> float | None:
        last = 0.0
        for strides in _STRIDES:
            slopes = self.force.gradient(u + np.outer(strides, direction)) @ direction
            for stride, next_slope in zip(strides, slopes, strict=True):
                if next_slope >= 0:
                    share = np.nan_to_num(slope / (slope - next_slope))
                    return float(last + (stride - last) * share)
                if np.isnan(next_slope):
                    return None
                last, slope = stride, next_slope
        return None

    def _whole_turns(self, u: Floats) -> Floats:
        turn = (self.period or 0.0) * self.root
        return padded([turn and turn * round(u[0] / turn - SAME)], len(u))

    def _energies(self, start: Floats, end: Floats) -> Floats:
        """The potential along the straight line between two shapes, less that at its start."""
        shares = (np.arange(_PHASES) + 0.5) / _PHASES
        slopes = self.force.gradient(start + np.outer(shares, end - start)) @ (end - start)
        return np.append(0, np.cumsum(slopes) / _PHASES)

    def _is_one_well(self, u: Floats, other: Floats) -> bool:
        """Whether two minima are the same, or have no barrier between them."""
        u = u - self._whole_turns(u - other)
        if np.linalg.norm(u - other) <= SAME * self.scale * self.root + ROUNDING * np.linalg.norm(
            u
        ):
            return True
        energies = self._energies(other, u)
        return not energies.max() - energies[[0, -1]].max() > ROUNDING * np.ptp(energies)

    @np.errstate(all="ignore")
    def _ranked(self, found: list[Floats]) -> list[Well]:
        """The wells by their free energy, with Laplace's odds where the measure is Gibbs's."""
        if len(found) < 2:
            return [Well(_state(u)) for u in found]
        lines = [self._energies(found[0], u) for u in found]
        energies, odds = np.array([line[-1] for line in lines]), np.ones(len(found))
        barrier, temperature = np.ptp(lines), self._temperature()
        logs = np.array([np.log(np.linalg.eigvalsh(self.curvature(u))).sum() for u in found])
        if temperature and np.isfinite(logs).all() and not self.period:
            energies += temperature / 2 * logs
            exponents = _ODDS_POWER * (energies.min() - energies) / temperature
            odds = np.minimum(_ODDS_FACTOR * np.exp(exponents), 1)
        # Rounding does not decide between wells that mirror each other.
        depths = np.round((energies - energies.min()) / barrier / SAME)
        order = np.lexsort(([-u[np.abs(u).argmax()] for u in found], depths))
        return [Well(_state(found[i]), float(f"{odds[i]:.3g}")) for i in order]

    def _temperature(self) -> float | None:
        """The temperature, if white noise and a uniform linear friction give a Gibbs measure."""
        equation, noise, gain = self.model.equation, self.model.noise, self.model.gain
        eigenvalues = self.force.basis.eigenvalues
        variances = self.model.modal_noise.variances(eigenvalues)
        is_white = np.ptp(variances) == 0 and noise.is_by_mode and not noise.correlation_time
        if not is_white or equation.viscosity or gain is None or equation.f.slope is None:
            return None
        friction = equation.eta + equation.f.slope
        return float(variances[0] * gain**2 / (2 * friction)) if friction > 0 else None


def _state(u: Floats) -> State:
    return State(tuple(np.trim_zeros(u, "b").tolist()))
