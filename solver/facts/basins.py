"""Which of an equation's wells, running states or limit cycles a path is in."""

import math

import numpy as np

from ..basics.arrays import Floats, Integers
from ..problem.model import Model
from .record import Facts

_WATCHED_TURNS, _RUN_TURNS = 8, 1.5
"""A path runs if, in the time for so many periods at the free speed, it advances by so many. Its
speed at one moment would not tell: near a fold it all but stops on each crest."""


def _frequency(facts: Facts) -> float:
    return math.sqrt(max(facts.slowest_wave[0], 0)) or 1 / facts.relaxation_time


def typical_states(model: Model, facts: Facts, modes: int) -> Floats:
    """The (well, mode, 2) coefficients of a state in each. A cycle's has half its energy in v."""
    states = np.array([well.state.coefficients(model.domain, modes) for well in facts.wells])
    for state, well in zip(states, facts.wells, strict=True):
        if well.is_cycle:
            swing = (state[:, 0] - states[0, :, 0]) / math.sqrt(2)
            state[:] = states[0] + np.outer(swing, [1, _frequency(facts)])
    return states


def nearest_wells(model: Model, facts: Facts, u: Floats, v: Floats, interval: float) -> Integers:
    """The (seed, time) numbers of the wells, for (seed, time, mode) states at even intervals."""
    wells, root = facts.wells, math.sqrt(model.domain.volume)
    states = np.array([well.state.coefficients(model.domain, u.shape[2]) for well in wells])
    if not any(well.state.u for well in wells):  # so they differ in their speeds alone
        return np.asarray(np.abs(v[..., :1] - states[:, 0, 1]).argmin(axis=2))
    turn, apart = (facts.unseen_shift or 0) * root, u[..., :1] - states[:, 0, 0]
    if turn:
        apart -= turn * np.round(apart / turn)
    squares = apart**2 + (states[:, 1:, 0] ** 2).sum(axis=1) - 2 * u[..., 1:] @ states[:, 1:, 0].T
    is_still = [not (well.is_cycle or well.state.velocity) for well in wells]
    found: Integers = np.where(is_still, squares, np.inf).argmin(axis=2)
    below = 0.0
    for i, well in enumerate(wells):
        if well.is_cycle:  # these come by rising size
            size = float(np.linalg.norm(swing := states[i, :, 0] - states[0, :, 0]))
            amplitude = (
                np.hypot((u - states[0, :, 0]) @ swing, v @ swing / _frequency(facts)) / size
            )
            found[amplitude > (below + size) / 2], below = i, size
        elif speed := well.state.velocity * root:
            lag = min(math.ceil(_WATCHED_TURNS * turn / abs(speed) / interval), u.shape[1] - 1)
            advance = np.pad(u[:, lag:, 0] - u[:, :-lag, 0], [(0, 0), (0, lag)], "edge")
            found[advance / (lag * interval * speed) > _RUN_TURNS / _WATCHED_TURNS] = i
    return found
