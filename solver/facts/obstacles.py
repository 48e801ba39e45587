"""The observables that have no stationary mean, or none that an error bar can be given to."""

import contextlib
import math
from functools import partial
from itertools import compress

import numpy as np

from ..basics.arrays import Flags, Floats
from ..basics.errors import InputError
from ..basics.reasons import Reason
from ..formulas.trees import operations
from ..gaussian.continuum import named_mode
from ..gaussian.means import may_grow_exponentially
from ..gaussian.stand_in import StandIn
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.scales import unit_near
from .drift import Shift, probed_values

DRIFTS = Reason(
    "drifts",
    "it depends on the constant mode of u, which nothing holds, so it is given no stationary mean",
)

_FAR = (1e3, 1e6)
"""An observable's growth is measured between these multiples of the usual amplitude."""
_BOUNDED = 0.2
"""An observable that grows like a lower power of the amplitude than this counts as bounded."""
_MOMENT_MARGIN = 0.9
"""The last moment's order is approximate, so one within 10% of it is doubted too."""


def drifting(model: Model, modes: tuple[int, ...], shift: float) -> list[str]:
    """The observables that feel a constant whose addition to u the equation does not feel."""
    unseen, observables = Shift(model, shift, min(modes, default=8)), model.observables
    return [
        x
        for x, tree in zip(observables.names, observables.trees, strict=True)
        if unseen.moves(tree)
    ]


def heavy_tailed(
    model: Model, modes: tuple[int, ...], stand_in: LinearEquation, held_moments: float = math.inf
) -> list[str]:
    """The observables that have no variance, at these numbers of modes or at any.

    A constant mode that is held weakly has moments only below the order `held_moments`. Under a
    multiplier, an oscillator's amplitude has them only below the order 4 / feedback - 2.
    """
    heavy = _outgrows_the_density(model, stand_in, max(modes, default=None))
    values = partial(probed_values, model, model.observables.trees, min(modes, default=8))
    if stand_in.feedback:
        heavy |= _outgrows([values(scale=x) for x in _FAR], 4 / stand_in.feedback - 2)
    if math.isfinite(held_moments):
        heavy |= _outgrows(
            [values(shift=x * unit_near(model.scales.u)) for x in _FAR], held_moments
        )
    return list(compress(model.observables.names, heavy))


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
            heavy[i] = stand_in.has_heavy_tail(trees[i], min(count, model.max_modes))
    return heavy


@np.errstate(all="ignore")
def _outgrows(values: list[Floats], last_moment: float) -> Flags:
    """Which observables have no variance under a power law, from their values far out."""
    near, far = (np.nanmax(np.abs(each), 0) for each in values)
    growth = np.log(far / near) / math.log(_FAR[1] / _FAR[0])
    powers = np.where(far == 0, 0, np.nan_to_num(growth, nan=math.inf))
    return np.asarray((powers > _BOUNDED) & (2 * powers >= _MOMENT_MARGIN * last_moment))
