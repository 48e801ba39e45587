"""The states near which paths linger: wells of the potential, running states and limit cycles.

A well is a local minimum of the potential energy on the leading modes. Each is found by a descent,
from the roots of the force along a few lines and from both sides of every saddle on the way.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..problem import form
from ..problem.linear_equation import REST, State, padded
from ..problem.model import Model
from .galerkin import Field, GalerkinForce

MODES = 32
"""Steady states are found on so many modes, as far as the domain has them at hand."""
MOST_WELLS = 8
"""Only the deepest are kept, since each one costs `estimate` a set of paths."""

_SIZES = np.exp2(np.r_[-10:0:0.25, 0 : 14 : 1 / 32, 14:50:0.25])
_SCAN = np.concatenate([-_SIZES[::-1], _SIZES])
"""Roots are bracketed on these multiples of a field's scale: about 0, and then about each root.
They are 2% apart up to 16,000 times the scale, where a narrow well may lie beside the usual one."""
_MOST_ROOTS, _MOST_DESCENTS = 6, 32
"""A force that oscillates has endless roots. So many on each line, and in all, are followed."""
_MOST_STEPS, _SETTLED = 60, 1e-10
"""A descent ends after so many steps, or when one is below this share of the state's size."""
_STRIDES = np.exp2(np.arange(-6.0, 3)), np.exp2(np.arange(2.0, 60))
"""The multiples of a Newton step among which the first minimum is sought: near, and then far."""
_SECANT = 1e-5
"""A slope is the secant over this share of the field's size, at which rounding costs 1e-11."""
_FLAT = 1e-8
"""A curvature or a barrier below this share of the largest one is rounding."""
_SAME = 1e-3
"""Two states are one if they differ by less than this share of the field's scale."""
_WATCHED = 60.0
"""A running state is followed for so many times the period that it would have without the force."""
_SWINGS, _QUARTER_PHASES = np.exp2(np.arange(-3, 12, 0.125)), 4
"""The amplitudes that are tried for a limit cycle, and the phases in a quarter of its period."""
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
    """The wells from the deepest on, and then the running states. Nothing may hold a path at all.

    The `period` is a shift of u that the equation does not feel, if it has a constant mode.
    """
    equation = form.with_loads_gathered(model).equation
    reads_u = "u" in equation.f.reads | equation.g.reads
    modes = min(MODES, model.domain.modes_at_hand)
    landscape = _Landscape(GalerkinForce(model, modes, modes), period)
    if period is not None and not reads_u:
        return [Well(state) for state in landscape.moving_states()]
    wells = landscape.wells() if reads_u or not equation.h.is_zero else [Well(REST)]
    if period is None:
        others = landscape.cycles(wells[0].state) if wells and "v" in equation.f.reads else []
    else:
        running = [state for state in landscape.moving_states() if state.velocity]
        others = [Well(x) for x in (map(landscape.running, running) if wells else running) if x]
    # Gibbs's odds do not hold beside a state that is driven.
    return [Well(each.state) for each in wells] + others if others else wells


def _rising_roots(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """The places where a function rises through 0, of those the nearest to the grid's middle."""
    values = function(grid)
    grid, values = (x[(values != 0) & ~np.isnan(values)] for x in (grid, values))
    rises = np.flatnonzero((values[:-1] < 0) & (values[1:] > 0))
    rises = rises[np.argsort(np.abs(rises - len(grid) / 2 + 1), kind="stable")[:_MOST_ROOTS]]
    low, high = grid[rises], grid[rises + 1]
    for _ in range(np.finfo(float).nmant if len(rises) else 0):  # bisection, which bears a jump
        values = function(middle := (low + high) / 2)
        low, high = np.where(values <= 0, middle, low), np.where(values >= 0, middle, high)
    return np.asarray((low + high) / 2)


def _roots_on_all_scales(function: Callable[[Floats], Floats], scale: float) -> list[float]:
    """Rising roots near 0 or far from it, and those that lie close beside one of them."""
    found: list[float] = []

    def scan(centre: float) -> None:
        for root in _rising_roots(function, centre + scale * _SCAN).tolist():
            if all(abs(root - other) > _SAME * scale + _FLAT * abs(root) for other in found):
                found.append(root)

    scan(0.0)
    for root in found[:2]:
        if abs(root) > scale:
            scan(root)
    return found[:_MOST_ROOTS]


class _Landscape:
    """The potential energy of the leading modes, known by its gradient."""

    def __init__(self, force: GalerkinForce, period: float | None) -> None:
        self.force, self.period, self.model, self.domain = force, period, force.model, force.domain
        self.root = math.sqrt(self.domain.volume)
        self.scale = min(self.model.scales.u, period or math.inf)
        self.shares = force.weights / force.weights.sum()

    def wells(self) -> list[Well]:
        starts, found, descents = list(self._starts()), list[Floats](), 0
        while starts and (descents := descents + 1) <= _MOST_DESCENTS:
            if (u := self._descend(starts.pop(0))) is None:
                continue
            curvatures, directions = np.linalg.eigh(self._curvature(u))
            if curvatures[0] < -_FLAT * np.abs(curvatures).max():
                push = 10 * _SAME * self.scale * self.root * directions[:, 0]
                push *= np.sign(push[np.abs(push).argmax()])
                starts += [u + push, u - push]
            elif not any(self._is_one_well(u, other) for other in found):
                found.append(u)
        return self._ranked(found)[:MOST_WELLS]

    def _starts(self) -> Iterator[Floats]:
        """Rest, and the minima along a flat shape and along the first modes."""
        force, units = self.force, np.eye(self.force.modes)
        flat = force.weights @ force.values

        def mean_force(levels: Floats) -> Floats:
            return np.asarray(self.shares @ force.on_grid(levels[None]))

        if self.period:
            phases = self.period * (np.arange(_PHASES + 1) / _PHASES - 0.499)
            yield from np.outer(_rising_roots(mean_force, phases), flat)
            yield 0 * flat
            return
        is_convex = self._is_convex()
        if self.domain.has_constant_mode or not is_convex:
            roots = _roots_on_all_scales(mean_force, self.scale)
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

            yield from np.outer(_roots_on_all_scales(along, self.scale * self.root), line)

    @np.errstate(all="ignore")
    def _is_convex(self) -> bool:
        """Whether no slope of the force outweighs the Laplacian, so that there is one well at most.

        Far from 0, where a dip could hide between two probes, the force must not be near a root.
        """
        levels = self.scale * _SCAN
        above, below = (self.force.on_grid(levels[None] * (1 + x)) for x in (_SECANT, -_SECANT))
        rises = (above - below) * np.sign(levels) + _SETTLED * np.abs(above)
        is_rising = not (rises < -self.force.springs[0] * 2 * _SECANT * np.abs(levels)).any()
        signs = np.sign(self.shares @ above + self.force.springs[0] * levels)
        changes = levels[1:][signs[1:] != signs[:-1]]
        is_far = self.domain.has_constant_mode and (np.abs(changes) > self.scale).any()
        return is_rising and not is_far

    def _curvature(self, u: Floats) -> Floats:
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
            curvatures, axes = np.linalg.eigh(self._curvature(u))
            least = _FLAT * (np.abs(curvatures).max() or 1.0)
            direction = -axes @ (gradient @ axes / np.maximum(np.abs(curvatures), least))
            size = float(np.linalg.norm(u)) + self.scale * self.root
            if (step := float(np.linalg.norm(direction))) <= _SETTLED * size:
                break
            if (stride := self._first_minimum(u, direction, gradient @ direction)) is None:
                return None
            u, step = u + stride * direction, stride * step
            if step <= _SETTLED * size:
                break
        if not step <= _SAME * size:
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
        return padded([turn and turn * round(u[0] / turn - _SAME)], len(u))

    def _energies(self, start: Floats, end: Floats) -> Floats:
        """The potential along the straight line between two shapes, less that at its start."""
        shares = (np.arange(_PHASES) + 0.5) / _PHASES
        slopes = self.force.gradient(start + np.outer(shares, end - start)) @ (end - start)
        return np.append(0, np.cumsum(slopes) / _PHASES)

    def _is_one_well(self, u: Floats, other: Floats) -> bool:
        """Whether two minima are the same, or have no barrier between them."""
        u = u - self._whole_turns(u - other)
        if np.linalg.norm(u - other) <= _SAME * self.scale * self.root + _FLAT * np.linalg.norm(u):
            return True
        energies = self._energies(other, u)
        return not energies.max() - energies[[0, -1]].max() > _FLAT * np.ptp(energies)

    @np.errstate(all="ignore")
    def _ranked(self, found: list[Floats]) -> list[Well]:
        """The wells by their free energy, with Laplace's odds where the measure is Gibbs's."""
        if len(found) < 2:
            return [Well(_state(u)) for u in found]
        lines = [self._energies(found[0], u) for u in found]
        energies, odds = np.array([line[-1] for line in lines]), np.ones(len(found))
        barrier, temperature = np.ptp(lines), self._temperature()
        logs = np.array([np.log(np.linalg.eigvalsh(self._curvature(u))).sum() for u in found])
        if temperature and np.isfinite(logs).all() and not self.period:
            energies += temperature / 2 * logs
            exponents = _ODDS_POWER * (energies.min() - energies) / temperature
            odds = np.minimum(_ODDS_FACTOR * np.exp(exponents), 1)
        # Rounding does not decide between wells that mirror each other.
        depths = np.round((energies - energies.min()) / barrier / _SAME)
        order = np.lexsort(([-u[np.abs(u).argmax()] for u in found], depths))
        return [Well(_state(found[i]), float(f"{odds[i]:.3g}")) for i in order]

    def _temperature(self) -> float | None:
        """The temperature, if white noise and a uniform linear friction give a Gibbs measure."""
        equation, noise, gain = self.model.equation, self.model.noise, self.model.gain
        eigenvalues = self.force.basis.eigenvalues
        is_white = np.ptp(variances := noise.variances(eigenvalues)) == 0
        if not is_white or equation.viscosity or gain is None or equation.f.slope is None:
            return None
        friction = equation.eta + equation.f.slope
        return float(variances[0] * gain**2 / (2 * friction)) if friction > 0 else None

    def moving_states(self) -> list[State]:
        """The stable speeds of a free constant mode, under the force's mean over its period."""
        equation = self.model.equation
        reads_u = "u" in equation.f.reads | equation.g.reads
        count = _PHASES // 8 if reads_u else 1
        phases = (self.period or 0.0) * (np.arange(count) + 0.5) / count
        at_rest = self.shares @ self.force.on_grid(phases[None])
        # The rules in space and in the phase may make a slight tilt of none.
        size = (self.shares @ np.abs(self.force.on_grid(phases[None]))).max()
        is_level = abs(at_rest.mean()) <= _SAME * size

        def drag(speeds: Floats) -> Floats:
            forces = [self.shares @ self.force.on_grid(u, speeds[None]) for u in phases]
            return np.asarray(
                equation.eta * speeds + np.mean(forces, axis=0) - is_level * at_rest.mean()
            )

        scale = self.model.scales.v
        speeds = sorted(_roots_on_all_scales(drag, scale), key=lambda v: (f"{abs(v):.6e}", -v))
        return [State((), v if abs(v) > _FLAT * scale else 0.0) for v in speeds]

    def _drag(self, u: Floats | float, v: Floats | float) -> Floats:
        """The whole force against a flat field, for arrays of its u and v."""
        forces = self.force.on_grid(np.atleast_2d(u), np.atleast_2d(v))
        return np.asarray(self.model.equation.eta * v + self.shares @ forces)

    @np.errstate(all="ignore")
    def running(self, state: State) -> State | None:
        """The running state on the crest of a barrier, if a flat field from there keeps running.

        The true speed is least about there, so a path with the mean speed starts above it.
        """
        from scipy.integrate import solve_ivp

        assert self.period is not None
        turn, mass = math.copysign(self.period, state.velocity), self.model.equation.mass
        phases = turn * (np.arange(_PHASES) + 0.5) / _PHASES
        forces = self._drag(phases, 0.0) * np.sign(turn)
        crest = phases[np.cumsum(forces - forces.mean()).argmax()]

        def motion(_: float, y: Floats) -> list[float]:  # in periods, and the time that one takes
            drag = self._drag(crest + turn * y[0], state.velocity * y[1])[0]
            return [y[1], -drag * turn / state.velocity**2 / mass]

        path = solve_ivp(
            motion, (0, _WATCHED), [0.0, 1.0], "LSODA", [_WATCHED / 2, _WATCHED], rtol=1e-5
        )
        keeps_on = path.success and np.ptp(path.y[0]) > 1
        return state._replace(u=(float(crest * self.root),)) if keeps_on else None

    @np.errstate(all="ignore")
    def cycles(self, well: State) -> list[Well]:
        """The swings about a well that the friction keeps up, unless there is no other attractor.

        By averaging, those are the amplitudes at which its mean work in a period rises through 0.
        """
        force, equation = self.force, self.model.equation
        centre = padded(well.u, force.modes)
        springs, shapes = np.linalg.eigh(self._curvature(centre))
        shape = shapes[:, 0] * np.sign(shapes[np.abs(shapes[:, 0]).argmax(), 0])
        frequency = math.sqrt(max(springs[0], 0) / equation.mass) or 1 / self.model.scales.time
        still, wave = (force.values @ x[:, None] for x in (centre, shape))
        linear = equation.eta + equation.viscosity * force.basis.eigenvalues @ shape**2
        sizes = self.scale * self.root * _SWINGS
        work = linear * frequency * sizes * _QUARTER_PHASES
        for phase in np.pi * (np.arange(2 * _QUARTER_PHASES) + 0.5) / (2 * _QUARTER_PHASES):
            u, v = still + wave * sizes * np.cos(phase), frequency * wave * sizes * np.sin(phase)
            odd = (force.on_grid(u, v) - force.on_grid(u, -v)) / 2
            work += np.sin(phase) * (force.weights @ (wave * odd))
        # One negative value alone may come from a force that oscillates faster than the phases.
        rises = np.flatnonzero((work[:-2] < 0) & (work[1:-1] < 0) & (work[2:] > 0)) + 2
        if len(rises) + (work[0] > 0) < 2:
            return []
        return [Well(_state(centre + size * shape), is_cycle=True) for size in sizes[rises[:2]]]


def _state(u: Floats) -> State:
    return State(tuple(np.trim_zeros(u, "b").tolist()))
