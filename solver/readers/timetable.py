"""How a study's times fit into each other, and the nearest ones that do.

Every value that a message offers is tried first, so it is accepted when it is typed in.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ..basics.errors import InputError, listed
from .times import show

MAX_STEPS = 10**11
MAX_RECORDS = 10**7

_MOST_TRIED = 1 << 16  # counts, in the search for one that divides another


@dataclass(frozen=True)
class Timetable:
    """Each step divides `record_every`, which divides `snapshot_every`, which divides `end`."""

    end: Fraction
    record_every: Fraction
    snapshot_every: Fraction | None = None
    steps: tuple[Fraction, ...] = ()

    def check(self, *, with_sections: bool = False) -> None:
        """Refuse times that do not fit, or that pass a limit."""
        time, sweep = ("time: ", "sweep.tau: ") if with_sections else ("", "")
        if misfit := self._misfit():
            part, length, whole = misfit
            raise InputError(
                f"{sweep if part == 'tau' else time}{part} = {show(length)} does not divide "
                f"{whole} = {show(getattr(self, whole))}; {self._advice(*misfit)}"
            )
        if (count := self.end / self.record_every) > MAX_RECORDS:
            raise InputError(
                f"{time}end / record_every is {count} records; the limit is {MAX_RECORDS}. "
                "Record less often: averages still count every step"
            )
        if self.steps and self.end / min(self.steps) > MAX_STEPS:
            raise InputError(f"{sweep}end / tau passes the limit of {MAX_STEPS:.0e} steps per path")

    def _misfit(self) -> tuple[str, Fraction, str] | None:
        """The first time that does not divide another: its key, its value, and the other's key."""
        pairs = [("record_every", self.record_every, "end")]
        if self.snapshot_every:
            pairs = [("record_every", self.record_every, "snapshot_every")]
            pairs.append(("snapshot_every", self.snapshot_every, "end"))
        pairs += [("tau", tau, "record_every") for tau in self.steps]
        return next((x for x in pairs if getattr(self, x[2]) % x[1]), None)

    def _advice(self, part: str, length: Fraction, whole: str) -> str:
        span = getattr(self, whole)
        counts = sorted({max(math.floor(span / length), 1), math.ceil(span / length)})
        tried = {part: [span / n for n in reversed(counts)], whole: [length * n for n in counts]}
        if "record_every" in tried and self.steps:
            tried["record_every"] = list(self._intervals_about("record_every", self.record_every))
        offers = []
        for key, values in tried.items():
            if fitting := [show(x) for x in values if self._with(key, x, length)._fits()]:
                offers.append(f"{key} = {' or '.join(fitting)}")
        if offers:
            return f"the nearest values that do are {', or '.join(offers)}"
        fitted = self._rounded_up()
        keys = ("record_every", "snapshot_every", "end")
        changes = {
            key: getattr(fitted, key) for key in keys if getattr(fitted, key) != getattr(self, key)
        }
        return f"all fit with {listed([f'{key} = {show(x)}' for key, x in changes.items()])}"

    def _with(self, key: str, value: Fraction, instead_of: Fraction) -> "Timetable":
        changes: dict[str, Any] = {key: value}
        if key == "tau":
            changes = {"steps": tuple(value if tau == instead_of else tau for tau in self.steps)}
        return replace(self, **changes)

    def _fits(self) -> bool:
        is_distinct = len(set(self.steps)) == len(self.steps)
        return is_distinct and not self._misfit() and self.end / self.record_every <= MAX_RECORDS

    def _rounded_up(self) -> "Timetable":
        record = multiple_above(min(self.record_every, self.end), self._common_step())
        snapshot = self.snapshot_every and multiple_above(self.snapshot_every, record)
        return Timetable(multiple_above(self.end, snapshot or record), record, snapshot, self.steps)

    def _common_step(self) -> Fraction:
        """The shortest time that every step divides."""
        steps = self.steps or (min(self.record_every, self.end),)
        return Fraction(
            math.lcm(*(x.numerator for x in steps)), math.gcd(*(x.denominator for x in steps))
        )

    def _intervals_about(self, key: str, wanted: Fraction) -> Iterator[Fraction]:
        """The nearest values of an interval that fit the others, below and above the wanted one."""
        unit, span = self._common_step(), self.snapshot_every or self.end
        if key == "snapshot_every":
            unit, span = self.record_every, self.end
        if span % unit:
            return
        total, near = int(span / unit), min(math.floor(wanted / unit), int(span / unit))
        for counts in (range(near, 0, -1), range(near + 1, total + 1)):
            if count := next((n for n in counts[:_MOST_TRIED] if total % n == 0), 0):
                yield count * unit

    def interval_below(self, key: str, most: float) -> Fraction | None:
        """The longest `record_every` or `snapshot_every` that fits and is at most this, if any."""
        values = self._intervals_about(key, Fraction(most))
        return next((x for x in values if x <= most and self._with(key, x, x)._fits()), None)

    def end_from(self, least: float) -> str:
        """The earliest end that fits and is at least this, as it is typed."""
        return show(multiple_above(least, self.snapshot_every or self.record_every))


def multiple_above(least: Fraction | float, unit: Fraction) -> Fraction:
    """The least multiple of `unit` that is at least `least`, but for a float's rounding."""
    count = least / unit if isinstance(least, Fraction) else round(least / unit, 9)
    return math.ceil(count) * unit


def step_below(tau: Fraction, most: float) -> str:
    """A step that is at most this, as it is typed. It divides `tau`, so it fits as that does."""
    return show(tau / 2 ** max(math.ceil(math.log2(tau / most)), 0))
