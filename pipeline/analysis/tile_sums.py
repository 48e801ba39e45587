"""Reductions that several quantities share. Each streams through the tiles on a worker."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.problem.norms import euclidean, scales

from ..estimators import bracket
from ..estimators.scope import Scope
from ..estimators.tally import Tally, bins_of
from ..planning.kinds import RotatedWindows
from ..planning.tiling import window_shape
from ..store.tiles import Tiles

ROUNDING = 4 * np.finfo(float).eps
"""The share of a running average that each record may add to its error."""

_DROWNED = 1e-8
"""A sum that adds less than this share to a running total has lost half of its digits there."""

_SHIFTED_MODES = 16  # whose mean difference bounds the distance to equilibrium from below
_CACHED_ENTRIES = 1 << 17  # states times modes


@dataclass(frozen=True)
class Share:
    """The seeds of one task: their places among the store's, and their ranks in the analysis."""

    positions: Integers
    ranks: Integers

    def pieces(self, size: int) -> Iterator[tuple[slice, Integers, Integers]]:
        """A range of stored seeds to read, the rows of it to use, and their ranks."""
        for first in np.unique(self.positions // size).tolist():
            inside = self.positions // size == first
            rows = self.positions[inside] - first * size
            yield slice(first * size, first * size + int(rows[-1]) + 1), rows, self.ranks[inside]


def stretches(first: int, last: int, size: int) -> Iterator[slice]:
    """The entries from `first` to `last`, cut at the multiples of `size`."""
    for start in range(first - first % size, last + 1, size):
        yield slice(max(start, first), min(start + size, last + 1))


def at_entries(tiles: Tiles, array: str, seeds: slice, entries: Integers) -> Floats:
    """An array at some rising entries of its time axis. Only their tiles are read."""
    size = window_shape([tiles.ensemble], array)[1]
    pieces = np.split(entries, np.flatnonzero(np.diff(entries // size)) + 1)
    return np.concatenate(
        [tiles.window(array, seeds, slice(p[0], p[-1] + 1))[:, p - p[0]] for p in pieces], axis=1
    )


def bin_sums(tiles: Tiles, array: str, seeds: slice, edges: Integers) -> Floats:
    """Sums over bins of records, from the running averages at their edges.

    An observable such as an exponential can be so large before the first bin that its later values
    are lost in the average's rounding. The records then stand for all the steps.
    """
    totals = at_entries(tiles, array, seeds, edges) * edges[:, None]
    totals[:, edges == 0] = 0
    sums = np.diff(totals, axis=1)
    # What happened before a bin leaves its rounding there, which must not pass for an event.
    rounding = ROUNDING * np.diff(edges)[:, None] * np.abs(totals[:, :-1])
    sums = np.where(np.abs(sums) < rounding, 0.0, sums)
    is_drowned = np.abs(sums).sum(axis=1, keepdims=True) < _DROWNED * np.abs(totals[:, :1])
    if array == "average" and is_drowned.any():
        return np.where(is_drowned, _record_sums(tiles, seeds, edges), sums)
    return sums


def _record_sums(tiles: Tiles, seeds: slice, edges: Integers) -> Floats:
    """Sums over bins of the observables' recorded values."""
    length = window_shape([tiles.ensemble], "value")[1]
    sums = np.zeros_like(at_entries(tiles, "value", seeds, edges[1:]))
    for run in stretches(edges[0] + 1, edges[-1], length):
        used, starts, _ = bins_of(np.arange(run.start, run.stop), edges)
        sums[:, used] += np.add.reduceat(tiles.window("value", seeds, run), starts, axis=1)
    return sums


@np.errstate(all="ignore")
def time_averages(tiles: Tiles, scope: Scope, share: Share) -> Tally:
    """Tally "average", and "control" if there is one, over every step after the burn-in."""
    tally, edges = Tally(scope), scope.edges()
    for seeds, rows, ranks in share.pieces(tiles.ensemble.block):
        for array in {"average", "control"} & set(tiles.ensemble.widths):
            tally.add(array, ranks, bin_sums(tiles, array, seeds, edges)[rows], np.diff(edges))
    return tally


@np.errstate(all="ignore")
def diagnostics(tiles: Tiles, scope: Scope, share: Share) -> Tally:
    """Tally "diagnostic" after the burn-in: the dissipation, and then the squared increments."""
    tally, edges = Tally(scope), scope.edges()
    size, length = window_shape([tiles.ensemble], "diagnostic")
    for seeds, rows, ranks in share.pieces(size):
        for run in stretches(scope.burn_in + 1, scope.horizon, length):
            values = tiles.window("diagnostic", seeds, run)[rows]
            tally.add_binned("diagnostic", ranks, values, np.arange(run.start, run.stop), edges)
    return tally


def _fields(tiles: Tiles, seeds: slice, run: slice) -> tuple[Floats, Floats]:
    return tiles.window("u", seeds, run), tiles.window("v", seeds, run)


@np.errstate(all="ignore")
def distances(
    tiles: Tiles, other: Tiles, eigenvalues: Floats, bounded: bool, scope: Scope, share: Share
) -> Tally:
    """Powers of the distance between two ensembles on the same noise, and of their norms.

    `other` has at least as many modes, and is read `delay` later if `tiles` has one; the
    difference of the first modes is then kept too. If W_p is to be `bounded`, so are the moments
    for that.
    """
    tally, scale = Tally(scope), scales(scope.norm, eigenvalues)
    picks, delay = scope.picks(scope.stride), tiles.ensemble.delay // scope.stride
    shifted = slice(_SHIFTED_MODES if delay else 0)
    size, length = window_shape([tiles.ensemble, other.ensemble], "u")
    for seeds, rows, ranks in share.pieces(size):
        picked = np.zeros((len(rows), len(picks), len(bracket.PARTS)))
        shifts = np.zeros((len(rows), len(picks), len(scale[shifted]), 2))
        for run in stretches(0, scope.horizon // scope.stride, length):
            entries = np.arange(run.start, run.stop)
            chosen, places = np.isin(entries, picks), np.isin(picks, entries)
            own = _fields(tiles, seeds, run)
            others = _fields(other, seeds, slice(run.start + delay, run.stop + delay))
            count = max(1, _CACHED_ENTRIES // (len(entries) * len(scale)))
            for part in stretches(0, len(rows) - 1, count):
                x, y = (euclidean(u[rows[part]], v[rows[part]], scale) for u, v in (own, others))
                squares = bracket.squares(x, y, tiles.ensemble.modes)
                picked[part, places] = squares[:, chosen]
                shifts[part, places] = x[:, chosen, shifted] - y[:, chosen, shifted]
                bracket.add_settled(tally, ranks[part], entries, squares)
                if bounded:
                    bracket.add_moments(tally, ranks[part], entries, x, y)
        tally.add("picked", ranks, tally.powers("picked", picked[:, None]))
        tally.add("shift", ranks, shifts[:, None])
    return tally


@np.errstate(all="ignore")
def rotated_pairs(
    rotated: Tiles, other: Tiles, eigenvalues: Floats, scope: Scope, share: Share
) -> bracket.Coupled | None:
    """The ends of the windows that lie after the burn-in, beside the partner's states there."""
    e, partner, scale = rotated.ensemble, other.ensemble, scales(scope.norm, eigenvalues)
    assert isinstance(e, RotatedWindows)
    interval, pieces = partner.stride * partner.steps * partner.tau, []
    for record in range(e.intervals):
        snapshot = int(e.end_of(record) / interval)
        if scope.burn_in < snapshot * scope.stride <= scope.horizon:
            for seeds, rows, ranks in share.pieces(window_shape([partner], "u")[0]):
                x, y = (
                    euclidean(*_fields(tiles, seeds, slice(entry, entry + 1)), scale)[rows, 0]
                    for tiles, entry in ((rotated, record), (other, snapshot))
                )
                pieces.append((x, y, scope.folds_of(ranks, np.array(snapshot))))
    # In the order that they would have after a trip from a worker: sums depend on it.
    parts = (np.ascontiguousarray(np.concatenate(part)) for part in zip(*pieces, strict=True))
    return bracket.Coupled(*parts) if pieces else None


@np.errstate(all="ignore")
def differences(tiles: Tiles, other: Tiles, array: str, scope: Scope, share: Share) -> Tally:
    """One ensemble's observables less another's at the picked times, with the delay as above."""
    tally, picks = Tally(scope), scope.picks()
    for seeds, rows, ranks in share.pieces(max(tiles.ensemble.block, other.ensemble.block)):
        later = picks + tiles.ensemble.delay
        change = at_entries(tiles, array, seeds, picks) - at_entries(other, array, seeds, later)
        tally.add("difference", ranks, change[rows, None])
    return tally
