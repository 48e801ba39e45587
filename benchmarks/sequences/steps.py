"""The studies of a sequence, and the commands that are drawn for it."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import ergowave
from ergowave.pipeline.commands.analyze import analyze
from ergowave.pipeline.commands.drop import drop
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.execution.clusters import Compute

MODES, STEPS, ETAS, ENDS = (2, 3, 5), ("1/2", "1/4", "1/8"), (3.0, 4.0), (6, 12, 24)
SEEDS = 160
OBSERVABLES = {"middle": "u(0.5)^2", "quartic": "integral(v^4)", "first": "u[1]"}
EVENTS = {"up": "v[1] > 0.5", "wide": "max(abs(u)) > 0.3"}
STOP = {"gone": "energy > 1.5"}
HUGE_TOLERANCE = 1e100
"""The first round of `estimate` meets it, so that no clock steers the search."""


@dataclass(frozen=True)
class Wish:
    """What a user's study asks for at one time."""

    fixed: dict = field(repr=False)
    """The sections that no later study may change."""
    modes: tuple = MODES
    tau: tuple = STEPS
    seeds: tuple = tuple(range(SEEDS))
    end: int = ENDS[-1]
    eta: float | tuple = ETAS
    observables: tuple = (*OBSERVABLES, *EVENTS)
    """The names of events are among them."""
    twins: int = 0
    cells: str = "all"

    def study(self):
        own = {"modes": self.modes, "tau": self.tau, "seeds": self.seeds, "cells": self.cells}
        return ergowave.Study(**self.fixed, sweep=own).replace(
            end=self.end,
            eta=self.eta,
            observables={x: OBSERVABLES[x] for x in self.observables if x in OBSERVABLES},
            events=self.fixed.get("events", {})
            | {x: EVENTS[x] for x in self.observables if x in EVENTS},
            contraction={"u": "1", "seeds": self.twins} if self.twins else None,
        )

    def __str__(self):
        seeds = f"{len(self.seeds)} seeds from {self.seeds[0]}"
        return repr(replace(self, seeds=seeds))


def first_wish(rng):
    fixed = {
        "equation": {"damping": rng.choice(["tanh(v)", "tanh(v)", "0.5*v"])},
        "time": {"end": ENDS[0], "snapshot_every": rng.choice([1, 2, 3])},
        "solver": {"control_variate": rng.random() < 0.4},
    }
    if rng.random() < 0.3:
        fixed |= {"events": STOP, "time": fixed["time"] | {"stop": "gone"}}
    wish = Wish(
        fixed, (rng.choice(MODES),), (rng.choice(STEPS),), _seeds(rng), ENDS[0], ETAS[0], ()
    )
    return replace(wish, twins=rng.choice([0, 5]), cells=rng.choice(["all"] * 4 + ["cross"]))


def _seeds(rng):
    """At least two, since a cell's only seed takes another route through the kernel."""
    first, count = rng.choice([0, 0, 0, 7, 40]), rng.choice([4, 8, 11, 24, 120, 120])
    return tuple(range(first, first + count, rng.choice([1, 1, 1, 3])))


def _some(rng, values):
    return tuple(sorted(rng.sample(values, rng.randint(1, 2)), key=values.index))


def changed(rng, wish, kind):
    """The study after a user's edit of that kind. It may ask for less than the one before."""
    if kind == "sweep":
        return replace(wish, eta=_some(rng, ETAS))
    if kind == "observable":
        return replace(wish, observables=(rng.choice([*OBSERVABLES, *EVENTS]),))
    edits = {
        "modes": _some(rng, MODES),
        "tau": _some(rng, STEPS),
        "seeds": _seeds(rng),
        "end": rng.choice(ENDS),
        "twins": rng.choice([3, 9, 30]),
    }
    return replace(wish, **{key: edits[key] for key in rng.sample(list(edits), rng.randint(1, 3))})


def words_to_drop(rng, study):
    """A value of one key, or of two, among those that the store has several values of."""
    held = {"modes": study.sweep.modes, "tau": study.sweep.tau, **study.grid}
    keys = [key for key, values in held.items() if len(values) > 1]
    chosen = rng.sample(keys, min(len(keys), rng.choice([1, 1, 2])))
    return {key: rng.choice(held[key]) for key in chosen}


def without(wish, words):
    """What of a wish is sure to be in the store after a drop, or None if nothing is."""
    for key, value in words.items():
        held = getattr(wish, key)
        left = tuple(
            x for x in (held if isinstance(held, tuple) else (held,)) if Fraction(x) != value
        )
        if not left:
            return None
        wish = replace(wish, **{key: left})
    return wish


def run(wish, store, options):
    ergowave.run(wish.study(), store, **options)


def estimate(wish, store):
    return ergowave.estimate(wish.study(), store, atol=HUGE_TOLERANCE)


def drop_from(store, words):
    drop(store, [f"{key}={value}" for key, value in words.items()], lambda _: True, Listener())


def analyze_with(store, p):
    try:
        analyze(store, Compute(1), Listener(), p=p).raise_for_failures()
    except ergowave.RunError as error:
        if "holds no path" not in str(error):
            raise
