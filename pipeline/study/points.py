"""The points of a study: one value from each of its lists."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, TypeVar

from ergowave.solver.basics.reasons import Reason

Label = float | str
"""A number, the name of a scheme, or the formula of a start."""

T = TypeVar("T", bound=Hashable)
Item = TypeVar("Item")
Grid = Mapping[str, Sequence[Label]]
"""The values of each swept key. The keys are in the order of the datasets' dimensions."""

_NAMED_POINTS = 3
_FIGURES = re.compile(r"[-+]?\d[\d.e+/-]*")


def shown(label: Label) -> str:
    return label if isinstance(label, str) else f"{label:.10g}"


@dataclass(frozen=True)
class Point:
    """One value from each list of a study. A study without lists has one point, which is empty."""

    items: tuple[tuple[str, Label], ...] = ()

    @property
    def labels(self) -> dict[str, Label]:
        return dict(self.items)

    def __bool__(self) -> bool:
        return bool(self.items)

    def __str__(self) -> str:
        return " ".join(f"{name}={shown(label)}" for name, label in self.items)

    def before(self, text: str) -> str:
        """Put the point in front of a text: "N=4 tau=1/8" becomes "eta=2 N=4 tau=1/8"."""
        return f"{self} {text}" if self else text


def points_of(grid: Grid) -> list[Point]:
    """Every combination of the grid's values, with the last key varying fastest."""
    return [Point(tuple(zip(grid, labels, strict=True))) for labels in product(*grid.values())]


def count_of(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def grid_of(points: Sequence[Point]) -> dict[str, list[Label]]:
    """The values that each swept key takes among these points."""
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


class Located(NamedTuple):
    """A warning or a note, with the points where it holds."""

    place: str
    """Words for those points, such as "eta=2". They are empty if it holds at every point."""
    reason: Reason

    def __str__(self) -> str:
        return at_place(self.place, self.reason.text)


def located(found: Mapping[Point, Sequence[Reason]]) -> list[Located]:
    """Each of the points' reasons once, with the points where it holds."""
    return [Located(place, reason) for place, reason in by_place(found)]


def at_place(place: object, text: str) -> str:
    return f"At {place}: {text}" if place else text


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, spread evenly from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]


def abridged(found: Sequence[Located]) -> list[str]:
    """The reasons as sentences. One that recurs, with any figures, is told at its first place."""
    firsts: dict[str, Located] = {}
    kept, hidden = [], Counter[Located]()
    for each in found:
        wording = _FIGURES.sub("", each.reason.text)
        first = firsts.setdefault(wording, each) if each.place else each
        if each.place == first.place:
            kept.append(each)
        else:
            hidden[first] += 1
    return [
        f"{each} (And {hidden[each]} more like it, at other points.)" if hidden[each] else str(each)
        for each in kept
    ]
