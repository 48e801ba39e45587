"""The observables that have no stationary mean, or none that an error bar can be given to."""

import contextlib
import math

import numpy as np

from ..basics.arrays import Flags, Floats
from ..basics.errors import InputError
from ..basics.reasons import Reason
from ..formulas.probes import probe_states
from ..formulas.trees import operations
from ..gaussian.continuum import named_mode
from ..gaussian.cubature import Obstacle
from ..gaussian.means import may_grow_exponentially
from ..gaussian.stand_in import StandIn
from ..methods.plain import observe
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.scales import unit_near

DRIFTS = Reason(
    "drifts",
    "it depends on the constant mode of u, which nothing holds, so it has no stationary law",
)

_SAME = 1e-5
"""A value is unchanged within this share of its size. A shift of 1000 periods costs some digits."""
_BOUNDED = 0.2
"""An observable that grows like a lower power of the amplitude than this counts as bounded."""
_MOMENT_MARGIN = 0.9
"""The feedback is that of a weak friction, so a moment within 10% of the last is doubted too."""


def obstacles_to_means(
    model: Model, modes: tuple[int, ...], stand_in: LinearEquation | None, shift: float | None
) -> dict[str, Reason]:
    """By name, the reasons against observables at these numbers of modes, or at any.

    Without a `stand_in` there is no equilibrium, and tails are not judged. The `shift` is a
    constant whose addition to u the equation does not feel.
    """
    names, probed = model.observables.names, min(modes, default=8)
    drifts = heavy = np.zeros(len(names), dtype=bool)
    if shift is not None:
        drifts = _drifts(model, shift, probed)
    if stand_in:
        heavy = _outgrows_the_density(model, stand_in, max(modes, default=None))
        if stand_in.feedback:
            heavy |= _outgrows_the_multiplier(model, stand_in.feedback, probed)
    return {
        name: DRIFTS if drifts[i] else Obstacle.HEAVY_TAIL.reason
        for i, name in enumerate(names)
        if drifts[i] or heavy[i]
    }


@np.errstate(all="ignore")
def _values(model: Model, modes: int, scale: float = 1.0, shift: float = 0.0) -> Floats:
    """The (state, observable) values on a few states that are scaled, and whose u is shifted."""
    observables = model.observables
    if not observables.needs("python"):
        modes = min(max(3, *map(named_mode, observables.trees)), model.domain.max_modes)
    basis = model.domain.basis(modes)
    u, v = scale * probe_states(modes)[12:24].swapaxes(0, 1)
    root = math.sqrt(model.domain.volume)
    u, v = unit_near(model.scales.u * root) * u, unit_near(model.scales.v * root) * v
    u[:, 0] += shift * root
    return observe(observables, basis, basis.quadrature(1), u, v)


def _drifts(model: Model, shift: float, modes: int) -> Flags:
    before, *after = (_values(model, modes, shift=turns * shift) for turns in (0, 1, -3, 1000))
    allowed = _SAME * np.abs(np.nan_to_num(before)).max(axis=0)
    return np.asarray(~np.isclose(after, before, 0, allowed, equal_nan=True).all(axis=(0, 1)))


def _outgrows_the_density(model: Model, linear: LinearEquation, modes: int | None) -> Flags:
    """Which observables have no variance under the stand-in's Gaussian law."""
    trees = model.observables.trees
    heavy = np.zeros(len(trees), dtype=bool)
    if not any(map(may_grow_exponentially, trees)):
        return heavy
    stand_in = StandIn(form.with_profiled_modes(model), linear)
    leading = min(stand_in.domain.profiled_modes, stand_in.domain.modes_at_hand)
    for i in np.flatnonzero(list(map(may_grow_exponentially, trees))):
        # The most energetic modes decide a tail. A Python function may insist on the study's N.
        count = max(leading, named_mode(trees[i]))
        if modes and (modes < count or "python" in operations(trees[i])):
            count = modes
        with contextlib.suppress(InputError):  # a spectrum in Python may be a short list
            heavy[i] = stand_in.has_heavy_tail(trees[i], min(count, model.domain.max_modes))
    return heavy


@np.errstate(all="ignore")
def _outgrows_the_multiplier(model: Model, feedback: float, modes: int) -> Flags:
    """Which observables have no variance, given the power law that a multiplier makes of a tail.

    An oscillator's amplitude has moments only below the order 4 / feedback - 2.
    """
    near, far = (np.nanmax(np.abs(_values(model, modes, scale)), 0) for scale in (1e3, 1e6))
    powers = np.where(far == 0, 0, np.nan_to_num(np.log(far / near) / math.log(1e3), nan=math.inf))
    return np.asarray((powers > _BOUNDED) & (2 * powers >= _MOMENT_MARGIN * (4 / feedback - 2)))
