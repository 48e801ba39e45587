"""Runs reductions on the workers, and adds up their shares."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from ergowave.solver.basics.arrays import Integers

from ..estimators.scope import Scope
from ..estimators.tally import Samples, Tally
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from .tile_sums import Share

Key = TypeVar("Key", bound=Hashable)
_BYTES_PER_TASK = 128 << 20


@dataclass(frozen=True)
class Reduction:
    """A job that calls `function(scope, share)` on the seeds at `positions`, with these `ranks`."""

    function: Callable[[Scope, Share], Tally]
    scope: Scope
    positions: Integers
    ranks: Integers
    heaviest: Ensemble

    def tasks(self) -> Iterator[Callable[[], Tally]]:
        e = self.heaviest
        blocks = max(
            1, int(_BYTES_PER_TASK / (e.block * (self.scope.horizon + 1) * e.record_bytes))
        )
        cuts = np.flatnonzero(np.diff(self.positions // (blocks * e.block))) + 1
        for share in map(Share, np.split(self.positions, cuts), np.split(self.ranks, cuts)):
            yield partial(self.function, self.scope, share)


def reduce_all(
    reductions: Mapping[Key, Reduction], executor: Executor
) -> Iterator[tuple[Key, Samples]]:
    """Each reduction's samples, in order, as soon as it is complete."""
    tasks = {key: list(reduction.tasks()) for key, reduction in reductions.items()}
    results = executor.map(task for shares in tasks.values() for task in shares)
    for key, shares in tasks.items():
        total = next(results)
        for _ in shares[1:]:
            total += next(results)
        yield key, total.samples()
