"""One Brownian path per seed and mode, which can be read at any rational time.

Times here are in the noise's own unit, which a study's `Conventions` name.

On each unit interval the path is Lévy's construction: draw the end, then the midpoint, and so on,
each from its own counter. A time is found by descending that tree, and the nodes on the way are
kept for the next time. So a step of 2^-k costs one normal per mode. Any other time descends DEPTH
levels, and is then bridged between the two ends of its cell.

The path depends on nothing but the seed. That is why all steps, all N and all later extensions of
a study see the same noise. `coloured` has what a correlation time adds.
"""

import math
from fractions import Fraction

import numpy as np

from ..basics.arrays import Floats
from ..methods.state import Seeds, Spare
from ..noise.colour import Middle, Stretch, bridge_variance
from .coloured import Colour, colour, colour_interval, colour_middle, forget_forces
from .lanes import Lanes
from .random import DRAWS, draw
from .simd.jit import compiled, entry, struct
from .simd.memory import UNUSED, Indices, Rows, Struct, Table
from .simd.vector import LANES

DEPTH = 20
"""The levels of midpoints in a unit interval. The noise of a seed depends on it, so it is fixed."""

SPARE_NODE = 1 << (DEPTH + 1)
"""From here on, nodes are free for other draws."""

# Slots 0 to DEPTH - 1 hold the last midpoint of each level.
_ZERO, _END, _BRIDGED, _PREVIOUS, _SLOTS = range(DEPTH, DEPTH + 5)


@struct
class Brownian(Struct):
    """A reader of the Brownian paths in the lanes, with the nodes of the tree last visited."""

    modes: int
    groups: int
    numerator: int  # of the time step
    denominator: int
    streams: Rows  # see `draw`
    stride: int
    amplitude: Rows
    deviations: Table  # of a midpoint by level, and then of a unit interval's end
    cell_variance: float  # of a bridge below the last level
    is_coloured: int
    colour: Colour
    slots: Rows  # values of the path, measured from the start of the current interval
    held: Indices  # which node each slot holds; for _END, which interval
    clock: Indices  # the time: whole part, and numerator of the rest
    increment: Rows


def brownian(
    amplitude: Floats, tau: Fraction, unit: Fraction, lanes: Lanes | None = None, theta: float = 0.0
) -> Brownian:
    """A reader that goes in steps of `tau`, and scales each mode by its `amplitude`.

    With a correlation time `theta`, the path is the integral of the coloured force.
    """
    amplitude, tau, theta = amplitude * math.sqrt(unit), tau / unit, theta / unit
    lanes, streams = lanes or Lanes(len(amplitude)), Rows(2)
    streams.array.view(np.uint64)[1] = np.arange(LANES) // lanes.seeds
    groups, stride = -(-lanes.rows // DRAWS), LANES // lanes.seeds
    deviations, cell_variance, tint = [*0.5 ** (1 + np.arange(DEPTH) / 2), 1.0], 0.5**DEPTH, UNUSED
    if theta:
        deviations = [Middle.of(Stretch(theta, 0.5**level)).scatter for level in range(DEPTH)]
        deviations.append(math.sqrt(Stretch(theta, 1.0).rest))
        cell_variance = bridge_variance(Stretch(theta, 0.5**DEPTH))
        levels = tau.denominator.bit_length() - 1 if tau.denominator.bit_count() == 1 else DEPTH
        tint = colour(theta, lanes.rows, streams, stride, _SLOTS, min(levels, DEPTH), SPARE_NODE)
    return Brownian(
        modes=lanes.rows,
        groups=groups,
        numerator=tau.numerator,
        denominator=tau.denominator,
        streams=streams,
        stride=stride,
        amplitude=lanes.table(amplitude),
        deviations=Table(deviations),
        cell_variance=cell_variance,
        is_coloured=theta > 0,
        colour=tint,
        slots=Rows(_SLOTS * groups * DRAWS),
        held=Indices([-1] * _SLOTS),
        clock=Indices([0, 0]),
        increment=Rows(groups * DRAWS),
    )


def clock_at(time: Fraction, tau: Fraction, unit: Fraction) -> tuple[int, int]:
    """A multiple of `tau` as the clock has it: in whole units, and the numerator of the rest."""
    whole, rest = divmod(time / unit, 1)
    return int(whole), int(rest * (tau / unit).denominator)


@compiled
def _slot(path: Brownian, slot: int) -> Rows:
    return path.slots + slot * path.groups * DRAWS


@compiled
def _bridge(
    path: Brownian, slot: int, node: int, left: int, right: int, place: float, deviation: float
) -> None:
    """Fill a slot with the line from `left` to `right` at `place`, plus the node's normals."""
    target, first, last = _slot(path, slot), _slot(path, left), _slot(path, right)
    draw(target, path.groups, path.streams, path.stride, node, path.clock[0])
    for k in range(path.modes):
        target[k] = first[k] + place * (last[k] - first[k]) + deviation * target[k]
    path.held[slot] = node


@compiled
def _interval_end(path: Brownian) -> Rows:
    """The path's change over the current unit interval, which is the root of its tree."""
    if path.held[_END] != path.clock[0]:
        _bridge(path, _END, 0, _ZERO, _ZERO, 0.0, path.deviations[DEPTH])
        if path.is_coloured:
            colour_interval(path.colour, path.clock[0], _ZERO, _END, _slot(path, _END))
        for level in range(DEPTH):
            path.held[level] = -1
        path.held[_END] = path.clock[0]
    return _slot(path, _END)


@compiled
def _now(path: Brownian) -> Rows:
    """The path at the clock's time, measured from the start of the current unit interval."""
    rest, whole = path.clock[1], path.denominator
    if rest == 0:
        return _slot(path, _ZERO)
    _interval_end(path)
    left, right, node = _ZERO, _END, 1
    for level in range(DEPTH):
        if path.held[level] != node:
            _bridge(path, level, node, left, right, 0.5, path.deviations[level])
            if path.is_coloured:
                colour_middle(path.colour, level, left, right, node, path.clock[0], path.slots)
        rest, node = 2 * rest, 2 * node
        if rest == whole:
            return _slot(path, level)
        if rest < whole:
            right = level
        else:
            left, rest, node = level, rest - whole, node + 1
    place = rest / whole
    deviation = math.sqrt(place * (1 - place) * path.cell_variance)
    _bridge(path, _BRIDGED, node, left, right, place, deviation)
    return _slot(path, _BRIDGED)


@compiled
def next_increment(path: Brownian) -> None:
    """Move on by one step, and leave Q^(1/2) times the path's change in `path.increment`."""
    previous = _slot(path, _PREVIOUS)
    path.clock[1] += path.numerator
    while path.clock[1] >= path.denominator:
        end = _interval_end(path)
        for k in range(path.modes):
            previous[k] -= end[k]
        path.clock[0] += 1
        path.clock[1] -= path.denominator
    now = _now(path)
    for k in range(path.modes):
        path.increment[k] = path.amplitude[k] * (now[k] - previous[k])
        previous[k] = now[k]


@compiled
def seek(path: Brownian, whole: int, rest: int) -> None:
    """Go to the time whole + rest / denominator, for the seeds now in `path.streams`."""
    path.clock[0], path.clock[1], path.held[_END] = whole, rest, -1
    if path.is_coloured:
        forget_forces(path.colour)
    now, previous = _now(path), _slot(path, _PREVIOUS)
    for k in range(path.modes):
        previous[k] = now[k]


@entry
def _spare_normals(path: Brownian, node: int) -> None:
    """Leave in `path.increment` standard normals that are independent of the path."""
    draw(path.increment, path.groups, path.streams, path.stride, SPARE_NODE + node, 0)


def spare_normals_of(modes: int, seeds: Seeds, purpose: Spare) -> Floats:
    """Draw the (seed, mode, 2) standard normals of `Method.spare_normals`."""
    path = brownian(np.ones(modes), Fraction(1), Fraction(1))
    normals = np.empty((len(seeds), path.modes, 2))
    for first in range(0, len(seeds), LANES):
        load_seeds(path, group := seeds[first : first + LANES])
        for part in range(2):
            _spare_normals(path, int(purpose) + part)
            drawn = path.increment.array[: path.modes, : len(group)]
            normals[first : first + LANES, :, part] = drawn.T
    return normals


def load_seeds(path: Brownian, seeds: Seeds) -> None:
    """Put up to eight seeds into the lanes. Spare lanes repeat them."""
    path.streams.array.view(np.uint64)[0] = np.resize(np.array(seeds, dtype=np.uint64), LANES)


@entry
def _tabulate(path: Brownian, whole: int, rest: int, steps: int, table: Rows) -> None:
    seek(path, whole, rest)
    for n in range(steps):
        next_increment(path)
        for k in range(path.modes):
            table[n * path.modes + k] = path.increment[k]


class Increments:
    """The noise as arrays, for code outside the time loop."""

    def __init__(
        self, amplitude: Floats, tau: Fraction, unit: Fraction = Fraction(1), theta: float = 0.0
    ) -> None:
        self.modes, self.tau, self.unit = len(amplitude), tau, unit
        self._path = brownian(amplitude, tau, unit, theta=theta)

    def __call__(self, seeds: Seeds, start: Fraction, steps: int) -> Floats:
        """The increments of W from time `start` on, for eight seeds, as (step, mode, seed)."""
        load_seeds(self._path, seeds)
        table = Rows(steps * self.modes)
        _tabulate(self._path, *clock_at(start, self.tau, self.unit), steps, table)
        return table.array.reshape(steps, self.modes, -1)
