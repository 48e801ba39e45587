"""The points of a study: one value from each of its lists."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

Label = float | str
"""A number, or the name of a scheme."""

T = TypeVar("T", bound=Hashable)
Item = TypeVar("Item")
Grid = Mapping[str, Sequence[Label]]
"""The values of each swept key. The keys are in the order of the datasets' dimensions."""

_NAMED_POINTS = 3


def shown(label: Label) -> str:
    return label if isinstance(label, str) else f"{label:.10g}"


@dataclass(frozen=True)
class Point:
    """A study without lists has one point, which is empty."""

    items: tuple[tuple[str, Label], ...] = ()

    @property
    def labels(self) -> dict[str, Label]:
        return dict(self.items)

    def __bool__(self) -> bool:
        return bool(self.items)

    def __str__(self) -> str:
        return " ".join(f"{name}={shown(label)}" for name, label in self.items)

    def before(self, text: str) -> str:
        """Such as "eta=2 N=4 tau=1/8", from "N=4 tau=1/8"."""
        return f"{self} {text}" if self else text


def points_of(grid: Grid) -> list[Point]:
    """The last key varies fastest."""
    return [Point(tuple(zip(grid, labels, strict=True))) for labels in product(*grid.values())]


def count_of(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def grid_of(points: Sequence[Point]) -> dict[str, list[Label]]:
    """The inverse of `points_of`."""
    names = points[0].labels
    return {name: list(dict.fromkeys(point.labels[name] for point in points)) for name in names}


def by_place(found: Mapping[Point, Sequence[T]]) -> Iterator[tuple[str, T]]:
    """Each finding once, with words for where it holds; none if it holds everywhere."""
    places: dict[T, list[Point]] = {}
    for point, findings in found.items():
        for finding in dict.fromkeys(findings):
            places.setdefault(finding, []).append(point)
    for finding, points in places.items():
        yield ("" if len(points) == len(found) else _where(points, list(found))), finding


def _where(points: list[Point], everywhere: list[Point]) -> str:
    """Keys that make no difference are left out."""
    own, whole = grid_of(points), grid_of(everywhere)
    if count_of(own) == len(points):
        points = points_of({name: labels for name, labels in own.items() if labels != whole[name]})
    text = "; ".join(map(str, points[:_NAMED_POINTS]))
    return f"{text} and {len(points) - _NAMED_POINTS} more" if points[_NAMED_POINTS:] else text


def located(found: Mapping[Point, Sequence[str]]) -> list[str]:
    """Sentences, each once, after "At eta=2: " if it does not hold at every point."""
    return [at_place(place, text) for place, text in by_place(found)]


def at_place(place: object, text: str) -> str:
    return f"At {place}: {text}" if place else text


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """Up to so many of them, evenly from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]


def abridged(lines: Sequence[str]) -> list[str]:
    """Of `located` sentences that begin alike, the first stands for the rest."""
    kinds: dict[str, list[str]] = {}
    for line in lines:
        local = re.match(r"At \w+=.*?: (.{,30})", line)
        kinds.setdefault(local[1] if local else line, []).append(line)
    return [
        f"{first} (And {len(others)} more like it, at other points.)" if others else first
        for first, *others in kinds.values()
    ]
