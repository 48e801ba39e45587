"""Whether a nonlinear equation holds a path that is far from its steady states.

There the force acts like a linear one, with its secant for a slope. So the verdict is that of the
eigenvalues again. A constant mode may also be held by a force that does not grow.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..formulas.probes import OVERFLOWED
from ..formulas.trees import AXES
from ..gaussian.galerkin import Field, GalerkinForce
from ..gaussian.wells import MODES
from ..problem.linear_equation import LinearEquation, State
from ..problem.model import Model
from ..problem.scales import unit_near

_FAR = np.geomspace(1e5, 1e7, 801)
"""Distances that are far out, in the larger of a field's unit and that of the steady state."""
_SHARES = 0.5 ** np.arange(32)  # of those, which are tried if the force overflows there
_THINNING = 4  # of those, where a force is wanted at every node
_ROUNDING = 1e-9  # of the largest eigenvalue
_LARGEST_PULL = 1e12  # times a typical one; larger pulls count alike, so that none drowns the rest
_CLEAR_PULL = 4.0  # standard errors, which an oscillating force does not reach by chance
_NO_DENSITY, _SOME_DENSITY = 0.95, 1.05
"""A density that falls like |u|^-p can be normalised if p > 1. Nearer to 1, the fit cannot tell."""
_ALL_MOMENTS = 100.0  # a density that falls faster than this power has a light tail, for any use
_EXCURSIONS = np.geomspace(1e-5, 1e5, 1001)
"""The distances from its well at which a constant mode's density is taken, in the field's scale."""
_RARE_HEIGHTS = np.arange(5.0, 15)
"""In kT. Above the first, a path arrives less than once in a hundred relaxation times."""
_HEAVIER, _NO_MATTER = 3.0, 0.01
"""A plateau holds so many times the share that a constant force would leave, and at least this."""
_MOST_CONTRAST = 100.0
"""Where the friction is nowhere below its mean over this, the first modes show what rays do."""


class Hold(NamedTuple):
    """How a constant mode is held far out."""

    is_held: bool | None
    """It is None if the force oscillates too much to tell."""
    last_moment: float = math.inf
    """The order from which on the mode's moments are infinite."""


class FarOut:
    """The forces on a flat field that is far to either side of a steady state."""

    def __init__(self, model: Model, about: State) -> None:
        self.model, self.about = model, about
        modes = min(MODES, model.domain.modes_at_hand)
        self.force = GalerkinForce(model, modes, modes)

    @cached_property
    def _distances(self) -> Floats:
        size = np.abs(self.force.values[:, : len(self.about.u)] @ self.about.u).max()
        return np.asarray(np.outer([-1, 1], _FAR) * unit_near(max(self.model.scales.u, size)))

    @np.errstate(all="ignore")
    def repels(self) -> bool:
        """Whether the force far out outweighs the Laplacian in some shape, on either side."""
        at_rest = Field(0.0, self.model.scales.v)
        for far in self._distances[:, 0]:
            for distance in far * _SHARES:  # as far as the force does not overflow
                secants = self.force.slopes(Field(distance / 2, abs(distance) / 2), at_rest)["u"]
                if np.abs(secants).max() < OVERFLOWED**0.5:
                    springs = np.linalg.eigvalsh(np.diag(self.force.springs) + secants)
                    # A constant mode's own secant is about 0 under any bounded force; see `hold`.
                    least = self.model.domain.has_constant_mode * self._spring() / _FAR[0] ** 0.5
                    if springs[0] < -max(_ROUNDING * springs[-1], least):
                        return True
                    break
        return False

    def _spring(self) -> float:
        return self.model.equation.speed**2 * self.model.domain.first_positive_eigenvalue

    @np.errstate(all="ignore")
    def hold(self, stand_in: LinearEquation) -> Hold:
        """Whether the constant mode is pulled back from both sides, and enough to have a density.

        Far out it diffuses in its own potential, at the temperature of its noise and its friction.
        """
        levels = np.array([_where_defined(self._flat_force, side) for side in self._distances])
        pulls = np.sign(levels) * [self._flat_force(side) for side in levels]
        signs = [_clear_sign(side) for side in pulls]
        if -1 in signs or 0 in signs:
            return Hold(False)
        if None in signs:
            return Hold(None)
        if not (temperature := self._temperature(stand_in)):
            return Hold(True)
        power = float(
            np.nan_to_num(np.abs(levels) * pulls, nan=np.inf).mean(axis=1).min() / temperature
        )
        if power < _SOME_DENSITY:
            return Hold(False if power < _NO_DENSITY else None, 0.0)
        return Hold(True, power - 1 if power < _ALL_MOMENTS else math.inf)

    def _flat_force(self, levels: Floats) -> Floats:
        """The mean force over the domain on a constant u, for each of its levels."""
        return np.asarray(self.force.shares @ self.force.on_grid(levels[None]))

    def _temperature(self, stand_in: LinearEquation) -> float:
        """The constant mode's temperature over the volume. It is 0 without noise or friction."""
        if not stand_in.damping > 0:
            return 0.0
        noise = self.model.modal_noise.variances(self.force.basis.eigenvalues)[0] * stand_in.gain**2
        return float(noise / (2 * stand_in.damping) / self.model.domain.volume)

    @np.errstate(all="ignore")
    def has_plateau(self, stand_in: LinearEquation) -> bool:
        """Whether rare excursions from its one well carry much of the constant mode's variance.

        That is so if the force fades beside the well. The mode's density is taken to be Gibbs's,
        and is compared with that under a constant force, whose excursions paths do sample.
        """
        from scipy.integrate import cumulative_trapezoid
        from scipy.special import gammaincc

        if not (temperature := self._temperature(stand_in)):
            return False
        centre, distances = self.about.centre(self.model.domain), self.model.scales.u * _EXCURSIONS
        pulls = [sign * self._flat_force(centre + sign * distances) for sign in (-1, 1)]
        heights = cumulative_trapezoid(pulls, distances, initial=0) / temperature
        heights = np.nan_to_num(heights - np.nanmin(heights), nan=np.inf, posinf=np.inf)
        parts = distances**3 * np.exp(-heights)  # of the variance, on a logarithmic grid
        shares = np.array([parts[heights > height].sum() for height in _RARE_HEIGHTS]) / parts.sum()
        return bool((shares > np.maximum(_HEAVIER * gammaincc(3, _RARE_HEIGHTS), _NO_MATTER)).any())

    @cached_property
    def _friction_alone(self) -> GalerkinForce:
        model, modes = self.model, self.force.modes
        alone = replace(model, equation=replace(model.equation, reaction="0", forcing="0"))
        return GalerkinForce(alone, modes, modes)

    def _secants(self, u: Floats | float, v: Floats | float) -> Floats:
        """The (node, sample) secant slopes of f between -v and v."""
        force = self._friction_alone
        return np.asarray((force.on_grid(u, v) - force.on_grid(u, -v)) / (2 * v))

    @cached_property
    @np.errstate(all="ignore")
    def _frictions(self) -> list[Floats]:
        """The secant friction at each node, on average over fields that are far out."""
        model, levels = self.model, self._distances[:, ::_THINNING]
        speeds = unit_near(model.scales.v) * _FAR[None, ::_THINNING]
        speeds = _where_defined(lambda v: self._secants(0.0, v), speeds)
        places: list[tuple[Floats | float, Floats | float]]
        if "u" in model.equation.f.reads:  # a large wave spends nearly all its time at a large u
            places = [
                (_where_defined(partial(self._secants, v=v), side[None]), v)
                for side in levels
                for v in (model.scales.v, speeds)
            ]
        else:
            places = [(0.0, speeds)]
        secants = (self._secants(u, v) for u, v in places)
        limit = OVERFLOWED**0.25
        return [model.equation.eta + np.nan_to_num(x).clip(-limit, limit).mean(1) for x in secants]

    def feeds_a_wave(self) -> bool:
        """Whether the friction far out lets some wave grow."""
        equation, eigenvalues = self.model.equation, self.force.basis.eigenvalues
        frequencies = np.diag(np.sqrt(equation.springs(self.model.domain.lifted(eigenvalues))))
        for local in (local for local in self._frictions if local.min() < 0):
            friction = (
                self.force.matrix(local) + np.diag(equation.viscosity * eigenvalues)
            ) / equation.mass
            drift = np.block([[0 * friction, frequencies], [-frequencies, -friction]])
            if np.linalg.eigvals(drift).real.max() > _ROUNDING * np.abs(friction).max():
                return True
        return False

    def may_feed_a_ray(self) -> bool:
        """Whether short waves may grow, which run along a place where the friction is negative."""
        is_negative = (local.min() < -_ROUNDING * local.max() for local in self._frictions)
        return self._has_rays and any(is_negative)

    @property
    def _has_rays(self) -> bool:
        """On an interval every wave crosses the domain, and viscosity damps short ones anywhere."""
        return self.model.domain.dimension > 1 and not self.model.equation.viscosity

    @np.errstate(all="ignore")
    def may_spare_a_ray(self) -> bool:
        """Whether short waves may run along a place where there is next to no friction.

        Whispering-gallery modes avoid a damper in the middle of a disk, ever better as they get
        shorter. No number of modes shows how much energy they hold in the end.
        """
        if not (self._has_rays and self.model.equation.f.reads & set(AXES)):
            return False
        scales = self.model.scales
        local = self.model.equation.eta + self._secants(scales.u, scales.v)[:, 0]
        return bool(abs(local).min() < self.force.shares @ local / _MOST_CONTRAST)

    @np.errstate(all="ignore")
    def has_friction(self) -> bool:
        """Whether the friction still works against a large v, on average."""
        equation, speeds = self.model.equation, np.outer([-1, 1], _FAR).ravel()
        if "u" in equation.f.reads:  # it may act only away from u = 0, as van der Pol's does
            return True
        speeds *= unit_near(self.model.scales.v)
        linear = equation.eta + equation.viscosity * self.model.domain.first_eigenvalue
        centre = self.about.centre(self.model.domain)
        speeds = _where_defined(lambda v: self.force.on_grid(centre, v[None]), speeds)
        drag = linear * speeds + self.force.shares @ self.force.on_grid(centre, speeds[None])
        return _clear_sign(np.sign(speeds) * drag) == 1


def _where_defined(force: Callable[[Floats], Floats], far: Floats) -> Floats:
    """These values, or the largest share of them at which the force is a number.

    A sound formula such as exp(2u) - exp(u) overflows to ∞ - ∞, which says nothing of its sign.
    """
    return next((far * share for share in _SHARES if not np.isnan(force(far * share)).any()), far)


def _clear_sign(pull: Floats) -> int | None:
    """The sign of a pull's mean, or None if an oscillation could give that mean by chance."""
    pull = np.nan_to_num(pull).clip(-OVERFLOWED, OVERFLOWED)
    if not pull.any():
        return 0
    typical = np.quantile(np.abs(pull), 0.1) or np.abs(pull).max()
    pull = (pull / typical).clip(-_LARGEST_PULL, _LARGEST_PULL)
    is_clear = abs(pull.mean()) > _CLEAR_PULL * pull.std() / pull.size**0.5
    return int(np.sign(pull.mean())) if is_clear else None
