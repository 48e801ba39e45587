"""The reductions that run on workers. They stream through the store a window at a time.

Each returns named (sums, counts) pairs by group of seeds and bin of time. These add up over seeds,
and their size depends on neither the number of seeds nor the length of the paths.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ergowave.solver.arrays import Floats, Integers

from ..planning.tiling import window_shape
from ..store.tiles import Tiles
from .scope import Scope
from .transport import features

Tallies = dict[str, tuple[Floats, Floats]]
_VARIANCE_SAMPLES = 1 << 14
_SHIFTED_MODES = 16


@dataclass(frozen=True)
class Share:
    """The seeds of one task: their positions in the store, and the group of each."""

    positions: Integers
    groups: Integers

    def pieces(self, size: int) -> Iterator[tuple[slice, Integers, Integers]]:
        """A range of stored seeds to read, the rows of it to use, and their groups."""
        for first in np.unique(self.positions // size).tolist():
            inside = self.positions // size == first
            rows = self.positions[inside] - first * size
            yield slice(first * size, first * size + int(rows[-1]) + 1), rows, self.groups[inside]


class _Tally:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.totals: Tallies = {}

    def _slot(self, name: str, bins: int, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        if name not in self.totals:
            size = self.scope.groups, bins
            self.totals[name] = np.zeros(size + shape), np.zeros(size)
        return self.totals[name]

    def add(self, name: str, groups: Integers, values: Floats, counts: Integers | int = 1) -> None:
        """(seed, bin, ...) sums over `counts` observations each."""
        sums, total = self._slot(name, values.shape[1], values.shape[2:])
        np.add.at(sums, groups, values)
        np.add.at(total, groups, counts)

    def add_binned(
        self, name: str, groups: Integers, values: Floats, entries: Integers, edges: Integers
    ) -> None:
        """(seed, entry, ...) values, of which those after the burn-in count."""
        sums, total = self._slot(name, len(edges) - 1, values.shape[2:])
        bins = np.searchsorted(edges, entries) - 1
        used, starts, counts = np.unique(bins[bins >= 0], return_index=True, return_counts=True)
        if len(used):
            place = np.ix_(groups, used)
            np.add.at(sums, place, np.add.reduceat(values[:, bins >= 0], starts, axis=1))
            np.add.at(total, place, counts)


def _runs(first: int, last: int, size: int) -> Iterator[slice]:
    for start in range(first - first % size, last + 1, size):
        yield slice(max(start, first), min(start + size, last + 1))


def _at(tiles: Tiles, array: str, seeds: slice, entries: Integers) -> Floats:
    """Some rising entries of a time axis. Only the tiles that hold them are read."""
    size = window_shape([tiles.ensemble], array)[1]
    pieces = np.split(entries, np.flatnonzero(np.diff(entries // size)) + 1)
    return np.concatenate(
        [tiles.window(array, seeds, slice(p[0], p[-1] + 1))[:, p - p[0]] for p in pieces], axis=1
    )


def _bin_sums(tiles: Tiles, array: str, seeds: slice, edges: Integers) -> Floats:
    """Sums over bins of records, from the running averages at their edges."""
    totals = _at(tiles, array, seeds, edges) * edges[:, None]
    totals[:, edges == 0] = 0
    return np.diff(totals, axis=1)


@np.errstate(all="ignore")
def time_averages(tiles: Tiles, scope: Scope, share: Share) -> Tallies:
    """`average`, and `control` if there is one: over every step after the burn-in."""
    tally, edges = _Tally(scope), scope.edges()
    for seeds, rows, groups in share.pieces(tiles.ensemble.block):
        for array in {"average", "control"} & set(tiles.ensemble.widths):
            tally.add(array, groups, _bin_sums(tiles, array, seeds, edges)[rows], np.diff(edges))
    return tally.totals


@np.errstate(all="ignore")
def histories(tiles: Tiles, scope: Scope, share: Share) -> Tallies:
    """Of one cell: first and second moments at picked times and in equilibrium; diagnostics."""
    tally, picks, edges = _Tally(scope), scope.picks(), scope.edges()
    count = max(2, min(_VARIANCE_SAMPLES // scope.seeds, 4096))
    settled = np.unique(np.linspace(scope.burn_in + 1, scope.horizon, count).astype(np.int64))
    size, length = window_shape([tiles.ensemble], "diagnostic")
    for seeds, rows, groups in share.pieces(size):
        tally.add("value", groups, _at(tiles, "value", seeds, picks)[rows, None])
        running = _at(tiles, "average", seeds, picks)[rows, None]
        tally.add("running", groups, np.stack([running, running**2], axis=2))
        values = _at(tiles, "value", seeds, settled)[rows, None]
        moments = np.stack([values.sum(axis=2), (values**2).sum(axis=2)], axis=2)
        tally.add("spread", groups, moments, len(settled))
        for run in _runs(scope.burn_in + 1, scope.horizon, length):
            values = tiles.window("diagnostic", seeds, run)[rows]
            tally.add_binned("diagnostic", groups, values, np.arange(run.start, run.stop), edges)
    return tally.totals


def _states(tiles: Tiles, seeds: slice, run: slice, eigenvalues: Floats) -> Floats:
    """(seed, snapshot, mode, 2) in coordinates where the H¹ norm is Euclidean."""
    modes = tiles.ensemble.modes
    states = np.zeros((seeds.stop - seeds.start, run.stop - run.start, len(eigenvalues), 2))
    states[:, :, :modes, 0] = tiles.window("u", seeds, run) * np.sqrt(eigenvalues[:modes])
    states[:, :, :modes, 1] = tiles.window("v", seeds, run)
    return states


@np.errstate(all="ignore")
def distances(
    tiles: Tiles, other: Tiles, eigenvalues: Floats, bracket: bool, scope: Scope, share: Share
) -> Tallies:
    """Powers of the distance between two ensembles on the same noise, and of their norms.

    `other` has at least as many modes, and is read `delay` later if `tiles` has one; the
    difference of the first modes is then kept too. With `bracket`, so are the moments from which
    the lower bounds on W_p are made.
    """
    tally, p = _Tally(scope), np.array(scope.p)
    picks, edges = scope.picks(scope.stride), scope.edges(scope.stride)
    blocks = np.unique(np.linspace(edges[0], edges[-1], scope.blocks + 1).astype(np.int64))
    delay = tiles.ensemble.delay // scope.stride
    shifted_modes = _SHIFTED_MODES if delay else 0
    size, length = window_shape([tiles.ensemble, other.ensemble], "u")
    for seeds, rows, groups in share.pieces(size):
        picked, shifts = [], []
        for run in _runs(0, scope.horizon // scope.stride, max(1, length // 4)):
            entries = np.arange(run.start, run.stop)
            x = _states(tiles, seeds, run, eigenvalues)[rows]
            y = _states(other, seeds, slice(run.start + delay, run.stop + delay), eigenvalues)[rows]
            parts = x - y, x, y, y[:, :, tiles.ensemble.modes :]
            squares = np.stack([np.einsum("stki,stki->st", part, part) for part in parts], axis=2)
            powers = squares[..., None] ** (p / 2)
            chosen = np.isin(entries, picks)
            picked.append(powers[:, chosen])
            shifts.append(parts[0][:, chosen, :shifted_modes])
            tally.add_binned("settled", groups, powers, entries, edges)
            if bracket:
                tally.add_binned("x", groups, features(x), entries, blocks)
                tally.add_binned("y", groups, features(y), entries, blocks)
        tally.add("picked", groups, np.concatenate(picked, axis=1)[:, None])
        tally.add("shift", groups, np.concatenate(shifts, axis=1)[:, None])
    return tally.totals


@np.errstate(all="ignore")
def differences(tiles: Tiles, other: Tiles, array: str, scope: Scope, share: Share) -> Tallies:
    """One ensemble's observables less another's at the picked times, with the delay as above."""
    tally, picks = _Tally(scope), scope.picks()
    for seeds, rows, groups in share.pieces(max(tiles.ensemble.block, other.ensemble.block)):
        later = picks + tiles.ensemble.delay
        change = _at(tiles, array, seeds, picks) - _at(other, array, seeds, later)
        tally.add("difference", groups, change[rows, None])
    return tally.totals
