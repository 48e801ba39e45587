"""The noise of a seed in plain NumPy: what the kernel draws, without keeping any node."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..noise.colour import Middle, Stretch, between_ends, bridge_variance, levels_above
from .state import Seeds, Spare

DEPTH = 20
SPARE_NODE = 2 ** (DEPTH + 1)
"""The levels of Lévy's construction, and the first node beyond them, as in `kernel.brownian`."""


def philox(counter: Sequence[Any], key: Sequence[Any]) -> list[Any]:
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) on arrays of 32-bit words."""
    a, b, c, d = (np.asarray(word, dtype=np.uint64) for word in counter)
    k0, k1 = (np.asarray(word, dtype=np.uint64) for word in key)
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(a * 0xD2511F53, 2**32), divmod(c * 0xCD9E8D57, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [a, b, c, d]


def normals(seeds: Seeds, modes: int, interval: int, node: int) -> Floats:
    """The (seed, mode) standard normals of one node. Four modes share a counter."""
    high, low = divmod(np.array(seeds, dtype=np.uint64)[:, None], 2**32)
    groups = np.arange(-(-modes // 4))
    words = philox([groups, node, interval % 2**32, interval >> 32], [low, high])
    columns = []
    for first, second in (words[:2], words[2:]):
        radius = np.sqrt(-2 * np.log(((first << 8 | second >> 24) + 0.5) / 2**40))
        angle = 2 * np.pi * ((second % 2**24 + 0.5) / 2**24 - 0.5)
        columns += [radius * np.cos(angle), radius * np.sin(angle)]
    return np.stack(columns, axis=-1).reshape(len(seeds), -1)[:, :modes]


def brownian_motion(seeds: Seeds, modes: int, time: Fraction) -> Floats:
    """β_k(time), as a (seed, mode) array, by Lévy's construction on each unit interval."""
    interval, place = int(time // 1), time % 1
    left = sum(
        (normals(seeds, modes, i, 0) for i in range(interval)), np.zeros((len(seeds), modes))
    )
    right, node, width = left + normals(seeds, modes, interval, 0), 1, 1.0

    def bridge(at: float) -> Floats:
        noise = normals(seeds, modes, interval, node)
        return np.asarray(left + at * (right - left) + np.sqrt(at * (1 - at) * width) * noise)

    for _ in range(DEPTH):
        if place == 0:
            break
        upper, place = divmod(2 * place, 1)
        left, right = (bridge(0.5), right) if upper else (left, bridge(0.5))
        node, width = 2 * node + upper, width / 2
    return bridge(float(place))


def _force(seeds: Seeds, modes: int, time: int, theta: float) -> Floats:
    """θ times a coloured force at a whole time, by halving from times that are independent."""

    def drawn(at: int) -> Floats:
        return normals(seeds, modes, at, SPARE_NODE + Spare.COLOUR)

    width = 1 << levels_above(theta)
    start = time - time % width
    left, right = (np.sqrt(theta / 2) * drawn(at) for at in (start, start + width))
    while start != time:
        (pull, deviation), width = between_ends(Stretch(theta, width)), width // 2
        middle = pull * (left + right) + deviation * drawn(start + width)
        left, right = (middle, right) if time >= start + width else (left, middle)
        start += width * (time >= start + width)
    return np.asarray(left)


def coloured_motion(seeds: Seeds, modes: int, time: Fraction, theta: float) -> Floats:
    """The integral from 0 to `time` of a coloured force, as a (seed, mode) array."""
    interval, place, unit = int(time // 1), time % 1, Stretch(theta, 1.0)
    forces = [_force(seeds, modes, i, theta) for i in range(interval + 2)]
    wholes = [
        unit.blend * (forces[i] + forces[i + 1]) + unit.rest**0.5 * normals(seeds, modes, i, 0)
        for i in range(interval + 1)
    ]
    before, whole = sum(wholes[:-1], np.zeros(wholes[0].shape)), wholes[-1]
    (left, right), node = forces[-2:], 1
    for level in range(DEPTH):
        law = Middle.of(Stretch(theta, 0.5**level))
        scatter, other = (normals(seeds, modes, interval, node + x) for x in (0, 2 * SPARE_NODE))
        half = whole / 2 + law.lean * (left - right) + law.scatter * scatter
        middle = law.of_ends * (left + right) + law.of_integral * whole + law.deviation * other
        upper, place = divmod(2 * place, 1)
        if upper:
            before, whole, left = before + half, whole - half, middle
        else:
            whole, right = half, middle
        node = 2 * node + int(upper)
    variance = float(place * (1 - place)) * bridge_variance(Stretch(theta, 0.5**DEPTH))
    bridged = float(place) * whole + variance**0.5 * normals(seeds, modes, interval, node)
    return np.asarray(before + bridged)
