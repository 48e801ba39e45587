"""Statistical linearization about the mean state, for an equation that is not symmetric about rest.

The mean ū solves -c²Δū + E f + E g = h, where E is over the stand-in's own fluctuation about ū. The
friction and the stiffness are the mean slopes at each place.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains import Box
from ..problem import form
from ..problem.linear_equation import REST, LinearEquation, Profile, State, padded
from ..problem.model import Model
from .coupled import stationary_moments
from .galerkin import GalerkinForce, Linearized, load_coefficients
from .profiles import gain_of_place, with_slopes
from .spectrum import Spectrum
from .step import CONTINUOUS, Step
from .wells import MODES

_MOST_ROUNDS, _SETTLED = 40, 1e-4
"""The fluctuation is iterated so often at most, until it changes by less than this share."""
_FIRST_RELAXATION = 0.5
"""A round moves the fluctuation's logarithm by this share of the way. A swing halves it."""
_JUMP = 0.5
"""A cell's own field is on another branch if its mean has moved by this share of its reach."""
_SWING = 0.5
"""The iteration swings if a round undoes more than this share of the one before."""
_NEAR = 0.25
"""Beside its deviation, a mean may move by this share of itself and still count as near."""
_NO_MEAN = 1e-10  # of the reach
_SOFTEST = 0.1
"""The lowest stiffness stays above this share of the uniform fit's, as near a well that melts."""
_NEWTON_STEPS = 6  # for the mean on all its modes, once the fluctuation is fixed
_MEAN_MODES_ON_A_BOX = 512
"""The mean feels the nonlinear force on so many modes, which are cheap there, and beyond them only
the load. In a long channel, few of the first modes have any of it."""
_LEAST_DEVIATION = 1e-6
"""Without noise, a slope is the secant over this share of the field's size."""
_SPREAD_PHASE = 0.6
"""A constant mode that runs free has this deviation, in periods, which leaves 1e-3 of a sine."""


class Fluctuation(NamedTuple):
    """A self-consistent mean state, with the covariances of u and of v about it."""

    state: State
    leading: Floats
    """The (field, mode, mode) covariances of the first modes."""
    rest: Floats
    """For each field, the variance of all other modes, which is spread evenly."""
    linear: LinearEquation
    """The last stable equation of the iteration."""
    is_settled: bool = False

    @property
    def reach(self) -> float:
        """How far the mean can move before the force has to be averaged again."""
        return math.sqrt(np.trace(self.leading[0])) + _NEAR * math.hypot(*self.state.u)

    def moved(self, u: Floats, velocity: float) -> State:
        """The mean state after a change. What only rounding has put into a mode is left out."""
        u = padded(self.state.u, len(u)) + u
        u[np.abs(u) < _NO_MEAN * self.reach] = 0
        return State(tuple(u.tolist()), self.state.velocity + velocity)


class MeanField:
    """Statistical linearization about the mean state, from a uniform fit about a steady state."""

    def __init__(self, model: Model, spectrum: Spectrum, start: LinearEquation) -> None:
        self.model, self.spectrum, self.domain = model, spectrum, model.domain
        self.period = form.unseen_shift(model)
        self.is_free = self.period is not None and start.stiffness == 0
        first = model.equation.speed**2 * self.domain.first_positive_eigenvalue
        if self.domain.has_constant_mode and not self.is_free and start.stiffness <= 0:
            start = replace(start, stiffness=_SOFTEST**2 * first)
        self.start = replace(start, profile=None)
        self.floor = _SOFTEST * start.mass * float(start.springs(spectrum.first(1)[0])[0])
        self._forces: dict[tuple[int, int], GalerkinForce] = {}

    def _force(self, modes: int, coupled: int) -> GalerkinForce:
        if (modes, coupled) not in self._forces:
            self._forces[modes, coupled] = GalerkinForce(self.model, modes, coupled)
        return self._forces[modes, coupled]

    @cached_property
    def overall(self) -> Fluctuation:
        """The self-consistent field of the equation itself, on all modes and in continuous time."""
        count = min(MODES, self.domain.modes_at_hand)
        return self._iterated(
            self._covariances(self.start, count, None, CONTINUOUS), None, CONTINUOUS
        )

    def fluctuation(self, modes: int, step: Step = CONTINUOUS) -> Fluctuation:
        """The self-consistent field in a cell, if that is near the overall one.

        Near a well that melts it may jump from cell to cell. Then they all take the overall field,
        so that the stand-in still varies smoothly.
        """
        overall, count = self.overall, min(modes, self.overall.leading.shape[1])
        if not overall.is_settled:
            return overall
        state = overall.state._replace(u=overall.state.u[:count])
        start = overall._replace(state=state, leading=overall.leading[:, :count, :count])
        found = self._iterated(start, modes, step)
        moved = np.linalg.norm(padded(found.state.u, count) - padded(state.u, count))
        return found if found.is_settled and moved <= _JUMP * overall.reach else overall

    @np.errstate(all="ignore")
    def _iterated(self, found: Fluctuation, modes: int | None, step: Step) -> Fluctuation:
        count, share, last = found.leading.shape[1], _FIRST_RELAXATION, np.zeros(2)
        force, found = self._force(count, count), found._replace(is_settled=False)
        for _ in range(_MOST_ROUNDS):
            local, linear = self._linearized(force, found)
            change, push = self._newton_step(force, found.state, local, linear)
            new = self._covariances(linear, count, modes, step)
            if not all(np.isfinite(x).all() for x in (change, push, new.leading, new.rest)):
                break
            logs = np.nan_to_num(np.log(_totals(new) / _totals(found)), posinf=0, neginf=0)
            if logs @ last < -_SWING * last @ last:
                share /= 2
            last = logs
            # A longer step would leave the range over which the force was averaged.
            stride = float(np.linalg.norm(change) / found.reach) if found.reach else 0.0
            state = found.moved(change / max(stride, 1), push)
            factors = np.exp((share - 1) * logs)
            found = Fluctuation(
                state, new.leading * factors[:, None, None], new.rest * factors, linear
            )
            if max(stride, *np.abs(logs)) < _SETTLED:
                return found._replace(is_settled=True)
        return found

    def _covariances(
        self, linear: LinearEquation, count: int, modes: int | None, step: Step
    ) -> Fluctuation:
        """The field of a linear equation, as the scheme's step feels it."""
        eigenvalues, variances = self.spectrum.first(modes or count)
        if not linear.relaxes(self.domain):
            return Fluctuation(
                self.start.about, np.full((2, count, count), np.nan), np.zeros(2), linear
            )
        moments = stationary_moments(
            linear,
            eigenvalues[:count],
            variances[:count],
            np.zeros(count),
            self.spectrum.covariance(count),
        )
        whole = moments.whole(count)[1].reshape(2, count, 2, count)
        leading, rest = np.zeros((2, count, count)), np.zeros(2)
        for i, field in enumerate("uv"):
            felt, own = step.felt(field, eigenvalues, linear), linear.variance(field, eigenvalues)
            shares = np.sqrt(felt[:count] / np.where(own[:count], own[:count], 1))
            leading[i] = whole[i, :, i] * np.outer(shares, shares)
            rest[i] = variances[count:] @ felt[count:]
            if modes is None:  # a field that has no point values is read only by linear terms
                rest[i] = np.nan_to_num(self.spectrum.beyond(count, linear.weight(field)), posinf=0)
        return Fluctuation(self.start.about, leading, rest, linear)

    def _linearized(
        self, force: GalerkinForce, found: Fluctuation
    ) -> tuple[Linearized, LinearEquation]:
        """The force's mean on a field, and the equation with its slopes there."""
        u, values = padded(found.state.u, force.modes), force.values[:, : found.leading.shape[1]]
        variances = ((values @ found.leading) * values).sum(axis=2)
        variances += found.rest[:, None] / self.domain.volume
        sizes = [[max(self.model.scales.u, np.abs(force.values @ u).max())], [self.model.scales.v]]
        deviations = np.sqrt(np.maximum(variances, 0) + (_LEAST_DEVIATION * np.array(sizes)) ** 2)
        if self.is_free and self.period and "u" in form.whole_force(self.model).reads:
            deviations[0] = _SPREAD_PHASE * self.period
        local = force.linearized(u, found.state.velocity, deviations, self.start.about)
        slopes, means, one = dict(local.slopes), dict(local.mean_slopes), np.eye(force.coupled)
        if not all(np.isfinite(x).all() for x in slopes.values()):
            return local, replace(found.linear, pace=0.0)
        if self.is_free:
            slopes["u"], means["u"] = 0 * one, 0.0
        else:
            lowest = np.linalg.eigvalsh(np.diag(force.springs[: len(one)]) + slopes["u"])[0]
            lift = max(self.floor - float(lowest), 0.0)
            slopes["u"], means["u"] = slopes["u"] + lift * one, means["u"] + lift
        gain = gain_of_place(self.model, force.coupled, self.start)
        if not form.is_additive(self.model) and self.start.feedback < 1:
            gain = force.gain(u, deviations[0])
        return local, with_slopes(self.model, self.start, slopes, means, gain)

    def _newton_step(
        self, force: GalerkinForce, state: State, local: Linearized, linear: LinearEquation
    ) -> tuple[Floats, float]:
        """The changes of the mean's coefficients and of its velocity that cancel the mean force."""
        eigenvalues, count = force.basis.eigenvalues, linear.coupled or 1
        u, v = state.coefficients(self.domain, force.modes).T
        residual = (force.springs * u + self.model.equation.eta * v + local.force) / linear.mass
        friction, jacobian = linear.operators(eigenvalues[:count])
        if self.is_free:  # the constant mode's unknown is its velocity
            jacobian[:, 0] = friction[:, 0]
        change = -residual / linear.springs(eigenvalues)
        change[:count] = -np.linalg.lstsq(jacobian, np.nan_to_num(residual[:count]), rcond=0)[0]
        if not self.is_free:
            return change, 0.0
        return np.append(0.0, change[1:]), float(change[0]) / math.sqrt(self.domain.volume)

    @np.errstate(all="ignore")
    def equation(self, found: Fluctuation, modes: int, coupled: int) -> LinearEquation:
        """The stand-in about that field, with a load on `modes` and matrices on `coupled` modes."""
        has_mean = self.start.about != REST or np.any(found.state.u)
        wanted = _MEAN_MODES_ON_A_BOX if has_mean and isinstance(self.domain, Box) else 0
        count = min(modes, max(coupled, wanted))
        if count < found.leading.shape[1]:
            found = found._replace(leading=found.leading[:, :count, :count])
        force, last, best = self._force(count, coupled), math.inf, None
        found = found._replace(state=found.state._replace(u=found.state.u[:count]))
        for _ in range(_NEWTON_STEPS):
            local, linear = self._linearized(force, found)
            change = self._newton_step(force, found.state, local, linear)
            size = float(np.linalg.norm(change[0]))
            if not (linear.relaxes(self.domain) and size < last):
                break
            best, last = linear, size
            found = found._replace(state=found.moved(*change))
            if size <= _LEAST_DEVIATION * np.linalg.norm(found.state.u):
                break
        if best is None or not self._is_stable(best):
            best = replace(self.start, profile=Profile(np.zeros(0)))
        return self._holding(best, found.state, count, modes)

    def _is_stable(self, linear: LinearEquation) -> bool:
        """Whether no wave grows. That needs a look only if the friction is negative somewhere."""
        eigenvalues, variances = self.spectrum.first(linear.coupled or 1)
        if np.linalg.eigvalsh(linear.operators(eigenvalues)[0])[0] > 0:
            return True
        moments = stationary_moments(linear, eigenvalues, variances, 0 * variances)
        return bool(np.isfinite(moments.covariance).all())

    def _holding(
        self, linear: LinearEquation, state: State, count: int, modes: int
    ) -> LinearEquation:
        """The equation with the load whose mean is `state`, and the steady one beyond `count`."""
        assert linear.profile is not None
        eigenvalues, n = self.domain.basis(count).eigenvalues, linear.coupled
        load = replace(linear, about=state, profile=None).loads(self.domain, eigenvalues)
        (friction, stiffness), (u, v) = linear.added(n), state.coefficients(self.domain, count).T
        load[:n] += stiffness @ u[:n] + friction @ v[:n]
        load *= linear.mass
        if modes > count:
            load = np.append(load, load_coefficients(self.model, self.start.about, modes)[count:])
        return replace(linear, profile=replace(linear.profile, load=load))


def _totals(field: Fluctuation) -> Floats:
    """The sums of the variances of all modes of u, and of v."""
    return np.asarray(np.einsum("fkk->f", field.leading) + field.rest)
