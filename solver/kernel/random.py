"""Normal numbers as a pure function of a seed and a counter: Philox4x32-10, then Box-Muller.

Stored studies depend on these numbers, so they never change.
"""

import math
from typing import Any

from .simd.elementary import cosine_series, log_of_normal_number, sine_series
from .simd.jit import compiled, unrolled
from .simd.memory import Rows
from .simd.vector import Vector, bits, from_bits, sqrt

DRAWS = 4
"""Normal numbers per counter."""

_LOW = 0xFFFFFFFF


def philox(counter: list[Vector], key: list[Vector]) -> list[Vector]:
    """Philox4x32-10: four random 32-bit words, each in the low half of a 64-bit lane."""
    for _ in range(10):
        first, second = (counter[0] & _LOW) * 0xD2511F53, (counter[2] & _LOW) * 0xCD9E8D57
        counter = [
            (second >> 32) ^ counter[1] ^ key[0],
            second,
            (first >> 32) ^ counter[3] ^ key[1],
            first,
        ]
        key = [key[0] + 0x9E3779B9, key[1] + 0xBB67AE85]
    return [word & _LOW for word in counter]


def _uniform(word: Vector, width: int) -> Vector:
    """Map a word of `width` bits to (word + 1/2) / 2^width, which lies strictly inside (0, 1)."""
    return from_bits((word << (52 - width)) | 0x3FF0000000000000) - (1 - 0.5 ** (width + 1))


@unrolled()
def _random_words(
    target: Any, seeds: Any, first: Any, later: Any, node: Any, interval: Any
) -> None:
    key = bits(seeds)
    later, node, interval = (Vector.splat(key.builder, word) for word in (later, node, interval))
    words = philox([bits(first) + later, node, interval, interval >> 32], [key, key >> 32])
    for row, word in enumerate(words):
        target[row] = from_bits(word)


@unrolled()
def _radius_squared(pair: Any) -> None:
    """Box-Muller's squared radius, from a pair's first 40 bits. The radius reaches 7.5."""
    word = (bits(pair[0]) << 8) | (bits(pair[1]) >> 24)
    pair[0] = log_of_normal_number(_uniform(word, 40)) * -2.0


@unrolled()
def _rotate(pair: Any) -> None:
    """Finish Box-Muller: a pair's last 24 bits set the angle, between -π and π."""
    quarter = (_uniform(bits(pair[1]) & 0xFFFFFF, 24) - 0.5) * (math.pi / 2)
    cosine, sine = cosine_series(quarter, 9), sine_series(quarter, 8)
    for _ in range(2):
        cosine, sine = 1.0 - (sine + sine) * sine, (sine + sine) * cosine
    radius = sqrt(pair[0])
    pair[0], pair[1] = radius * cosine, radius * sine


@compiled
def draw(target: Rows, groups: int, streams: Rows, stride: int, node: int, interval: int) -> None:
    """Fill DRAWS rows per group of modes.

    The bits of `streams[0]` are each lane's seed, and those of `streams[1]` the number of its first
    group. Its next group is `stride` further on.

    Each stage is one long chain of dependent operations. In short loops of their own, the CPU
    overlaps several of them.
    """
    key, first = streams[0], streams[1]
    for group in range(groups):
        _random_words(target + group * DRAWS, key, first, group * stride, node, interval)
    for row in range(0, groups * DRAWS, 2):
        _radius_squared(target + row)
    for row in range(0, groups * DRAWS, 2):
        _rotate(target + row)
