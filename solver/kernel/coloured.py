"""What a correlation time θ adds to Lévy's construction in `brownian`.

The path is then the integral of the force, and every node also has y, which is θ times the force.
The pair is a Markov process, so a midpoint is drawn from its two ends as before. At whole times, y
comes from a second tree, whose top is so wide that its ends are independent.

The integral takes the normals of the white path, and so tends to it as θ falls.
"""

import math

from ..methods.state import Spare
from ..noise.colour import Middle, Stretch, between_ends, levels_above
from .random import DRAWS, draw
from .simd.jit import compiled, struct
from .simd.memory import Indices, Rows, Struct, Table

_AT_WHOLE_TIMES = int(Spare.COLOUR)


@struct
class Colour(Struct):
    """The values of y at the nodes of both trees that were last visited."""

    modes: int
    groups: int
    streams: Rows  # see `draw`
    stride: int
    spare_node: int
    last_level: int  # no step needs y there
    middles: Table  # by level, the numbers of a `Middle`
    forces: Rows  # a slot for each of the path's own
    top: int  # the levels of the second tree
    above: Table  # for each of those, from the lowest, `between_ends`
    deviation: float  # of y
    blend: float  # for a unit interval, as a `Stretch` has it
    wholes: Rows  # a slot for each level, and two for the ends
    held: Indices  # the time that each of them holds


def colour(
    theta: float, modes: int, streams: Rows, stride: int, slots: int, levels: int, spare_node: int
) -> Colour:
    """The colour of a path with so many slots, whose steps end at so many levels of its tree."""
    groups, top = -(-modes // DRAWS), levels_above(theta)
    return Colour(
        modes=modes,
        groups=groups,
        streams=streams,
        stride=stride,
        spare_node=spare_node,
        last_level=levels - 1,
        middles=Table([Middle.of(Stretch(theta, 0.5**level)) for level in range(levels)]),
        forces=Rows(slots * groups * DRAWS),
        top=top,
        above=Table([between_ends(Stretch(theta, 2.0 ** (level + 1))) for level in range(top)]),
        deviation=math.sqrt(theta / 2),
        blend=Stretch(theta, 1.0).blend,
        wholes=Rows((top + 2) * groups * DRAWS),
        held=Indices([-1] * (top + 2)),
    )


@compiled
def forget_forces(c: Colour) -> None:
    for slot in range(c.top + 2):
        c.held[slot] = -1


@compiled
def _drawn(c: Colour, slot: int, time: int) -> Rows:
    """Fill a slot of the second tree with the normals of a whole time."""
    target = c.wholes + slot * c.groups * DRAWS
    draw(target, c.groups, c.streams, c.stride, c.spare_node + _AT_WHOLE_TIMES, time)
    c.held[slot] = time
    return target


@compiled
def _at_the_top(c: Colour, time: int) -> Rows:
    slot = c.top + (time >> c.top) % 2
    if c.held[slot] != time:
        target = _drawn(c, slot, time)
        for k in range(c.modes):
            target[k] *= c.deviation
    return c.wholes + slot * c.groups * DRAWS


@compiled
def _copy_force(c: Colour, time: int, target: Rows) -> None:
    """Leave y at a whole time in `target`."""
    level, start = c.top, time >> c.top << c.top
    left = right = _at_the_top(c, start)
    if start != time:
        right = _at_the_top(c, start + (1 << level))
    while start != time:
        level -= 1
        middle, place = c.wholes + level * c.groups * DRAWS, start + (1 << level)
        if c.held[level] != place:
            _drawn(c, level, place)
            pull, deviation = c.above[2 * level], c.above[2 * level + 1]
            for k in range(c.modes):
                middle[k] = pull * (left[k] + right[k]) + deviation * middle[k]
        if time >= place:
            left, start = middle, place
        else:
            right = middle
    for k in range(c.modes):
        target[k] = left[k]


@compiled
def colour_interval(c: Colour, time: int, first: int, last: int, integral: Rows) -> None:
    """Put y at the ends of a unit interval into two slots, and add their part of its integral."""
    left, right = c.forces + first * c.groups * DRAWS, c.forces + last * c.groups * DRAWS
    _copy_force(c, time, left)
    _copy_force(c, time + 1, right)
    for k in range(c.modes):
        integral[k] += c.blend * (left[k] + right[k])


@compiled
def colour_middle(
    c: Colour, level: int, first: int, last: int, node: int, time: int, path: Rows
) -> None:
    """Bend the midpoint of a level, between two of the `path`'s slots, and draw y there."""
    size, law = c.groups * DRAWS, c.middles + 5 * level
    left, right, middle = c.forces + first * size, c.forces + last * size, c.forces + level * size
    start, end, target = path + first * size, path + last * size, path + level * size
    for k in range(c.modes):
        target[k] += law[0] * (left[k] - right[k])
    if level < c.last_level:
        draw(middle, c.groups, c.streams, c.stride, 2 * c.spare_node + node, time)
        for k in range(c.modes):
            mean = law[2] * (left[k] + right[k]) + law[3] * (end[k] - start[k])
            middle[k] = mean + law[4] * middle[k]
