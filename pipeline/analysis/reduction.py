"""Runs reductions on the workers, and adds up their shares."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from ergowave.solver.arrays import Integers

from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from .sample import Sample
from .scope import Scope
from .summaries import Share, Tallies

Key = TypeVar("Key", bound=Hashable)
Samples = dict[str, Sample]
_BYTES_PER_TASK = 128 << 20


@dataclass(frozen=True)
class Reduction:
    """`function(scope, share)` over the stored seeds at `positions`, which fall into `groups`."""

    function: Callable[[Scope, Share], Tallies]
    scope: Scope
    positions: Integers
    groups: Integers
    heaviest: Ensemble

    def tasks(self) -> Iterator[Callable[[], Tallies]]:
        e = self.heaviest
        blocks = max(
            1, int(_BYTES_PER_TASK / (e.block * (self.scope.horizon + 1) * e.record_bytes))
        )
        cuts = np.flatnonzero(np.diff(self.positions // (blocks * e.block))) + 1
        for share in map(Share, np.split(self.positions, cuts), np.split(self.groups, cuts)):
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
            for name, (sums, counts) in next(results).items():
                total[name] = total[name][0] + sums, total[name][1] + counts
        yield key, {name: Sample(*tally, reductions[key].scope) for name, tally in total.items()}
