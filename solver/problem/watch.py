"""What is watched at every step beside the observables: events, peaks, and the stop."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..basics.errors import InputError, blame, suggestion
from ..domains import Domain
from ..formulas.function import Source
from ..formulas.parsing import CONSTANTS, FUNCTIONS, word_of
from ..formulas.trees import AXES, FIELDS, OVER_THE_DOMAIN, SLOPES, Tree
from ..readers import values
from .equation import NUMBERS
from .observables import MAX_OBSERVABLES, Observables, expanded, named_observables, parse_observable

_RESERVED = {*CONSTANTS, *FUNCTIONS, *NUMBERS, *FIELDS, *SLOPES, *AXES, *OVER_THE_DOMAIN.values()}


@dataclass(frozen=True)
class Watch:
    """Conditions, which hold where their trees are not 0; and observables whose peaks are kept."""

    events: Observables = field(default_factory=Observables)
    peaks: Observables = field(default_factory=Observables)
    stop: Tree | None = None
    """The condition at which a path ends, if there is one."""
    typed: Mapping[str, Tree] = field(default_factory=dict, compare=False)
    """The events as they were read, with the names of observables still in them."""

    @classmethod
    def of(
        cls,
        events: Mapping[str, Source],
        peaks: Sequence[str],
        stop: str | None,
        observables: Observables,
        domain: Domain,
        numbers: Mapping[str, float],
    ) -> "Watch":
        words = words_for(observables.names, domain)
        named = {word: observables.tree_of(name) for word, name in words.items()}
        typed = {name: parse_observable(x, domain, numbers, words) for name, x in events.items()}
        trees = {name: expanded(tree, named, domain) for name, tree in typed.items()}
        return cls(
            Observables(tuple(trees), tuple(trees.values())),
            Observables(tuple(peaks), tuple(map(observables.tree_of, peaks))),
            None if stop is None else trees[stop],
            typed,
        )

    @property
    def stops(self) -> bool:
        return self.stop is not None

    @property
    def columns(self) -> Observables:
        """All that a method evaluates for it: the events, the peaks, and then any stop."""
        last = Observables() if self.stop is None else Observables(("stop",), (self.stop,))
        return self.events + self.peaks + last

    def first(self, events: int, peaks: int) -> "Watch":
        """The watch over so many of the events and peaks. Paths still end where they did."""
        return replace(self, events=self.events.first(events), peaks=self.peaks.first(peaks))


def words_for(observables: Iterable[str], domain: Domain) -> dict[str, str]:
    """The observables that an event may name, by the words that a formula has for them."""
    words = {word_of(x): x for x in observables if re.fullmatch(r"[A-Za-z]\w*", x, re.ASCII)}
    return {x: name for x, name in words.items() if x not in {*_RESERVED, *domain.coordinates}}


def named_events(given: Any) -> dict[str, Source]:
    """Read the events, and check their names."""
    return named_observables(given, taken=())


def one_name(given: Any) -> str:
    if not isinstance(given, str):
        raise InputError("expected a name in quotes")
    return given.strip()


def names(given: Any) -> tuple[str, ...]:
    """Read a list of names, or a single one."""
    return tuple(dict.fromkeys(map(one_name, values.items(given, MAX_OBSERVABLES))))


def spelt_as(name: str, known: Collection[str], what: str) -> str:
    """The known name that is meant, in whatever letter case it was typed."""
    by_lower_case = {each.lower(): each for each in known}
    if name.lower() in by_lower_case:
        return by_lower_case[name.lower()]
    hint = suggestion(name, known) if known else f"define it under [{what}s] first"
    if not name.isidentifier():
        hint = f"give it a name under [{what}s], and write that name here"
    raise InputError(f"there is no {what} named {name[:70]!r}; {hint}")


def observables_meant(key: str, given: Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """The observables that the names under a key mean, each once."""
    with blame(key):
        return tuple(dict.fromkeys(spelt_as(name, known, "observable") for name in given))
