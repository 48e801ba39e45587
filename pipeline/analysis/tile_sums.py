"""The reductions that run on workers. Each streams through the store a window at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.problem.norms import euclidean, scales

from ..estimators import bracket
from ..estimators.errors_of_means import deviation_powers
from ..estimators.scope import Scope
from ..estimators.tally import Tally
from ..planning.ensemble import RotatedWindows
from ..planning.tiling import window_shape
from ..store.tiles import Tiles

MOMENTS = (2, 4, 6)
"""Of the error of a time average."""

_VARIANCE_SAMPLES = 1 << 14
_SHIFTED_MODES = 16
_CACHED_ENTRIES = 1 << 17  # states times modes


@dataclass(frozen=True)
class Share:
    """The seeds of one task: their positions in the store, and their ranks in the analysis."""

    positions: Integers
    ranks: Integers

    def pieces(self, size: int) -> Iterator[tuple[slice, Integers, Integers]]:
        """A range of stored seeds to read, the rows of it to use, and their ranks."""
        for first in np.unique(self.positions // size).tolist():
            inside = self.positions // size == first
            rows = self.positions[inside] - first * size
            yield slice(first * size, first * size + int(rows[-1]) + 1), rows, self.ranks[inside]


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
def time_averages(tiles: Tiles, scope: Scope, share: Share) -> Tally:
    """`average`, and `control` if there is one: over every step after the burn-in."""
    tally, edges = Tally(scope), scope.edges()
    for seeds, rows, ranks in share.pieces(tiles.ensemble.block):
        for array in {"average", "control"} & set(tiles.ensemble.widths):
            tally.add(array, ranks, _bin_sums(tiles, array, seeds, edges)[rows], np.diff(edges))
    return tally


@np.errstate(all="ignore")
def histories(tiles: Tiles, centre: Floats, scope: Scope, share: Share) -> Tally:
    """Of one cell: moments at picked times and in equilibrium; diagnostics.

    Time averages are measured from `centre`: since time 0, and over each block after the burn-in.
    """
    tally, picks, edges = Tally(scope), scope.picks(), scope.edges()
    blocks = scope.block_edges()
    count = max(2, min(_VARIANCE_SAMPLES // scope.seeds, 4096))
    settled = np.unique(np.linspace(scope.burn_in + 1, scope.horizon, count).astype(np.int64))
    size, length = window_shape([tiles.ensemble], "diagnostic")
    for seeds, rows, ranks in share.pieces(size):
        tally.add("value", ranks, _at(tiles, "value", seeds, picks)[rows, None])
        running = _at(tiles, "average", seeds, picks)[rows, None]
        for moment in MOMENTS:
            powers = np.stack(deviation_powers(running, centre, moment), axis=2)
            tally.add(f"running {moment}", ranks, powers)
        means = _bin_sums(tiles, "average", seeds, blocks)[rows] / np.diff(blocks)[:, None]
        tally.add("blocks", ranks, np.stack([(means - centre) ** k for k in (1, 2, 3, 4)], axis=2))
        values = _at(tiles, "value", seeds, settled)[rows, None]
        moments = np.stack([values.sum(axis=2), (values**2).sum(axis=2)], axis=2)
        tally.add("spread", ranks, moments, len(settled))
        for run in _runs(scope.burn_in + 1, scope.horizon, length):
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
    picks, edges = scope.picks(scope.stride), scope.edges(scope.stride)
    delay = tiles.ensemble.delay // scope.stride
    shifted = slice(_SHIFTED_MODES if delay else 0)
    size, length = window_shape([tiles.ensemble, other.ensemble], "u")
    for seeds, rows, ranks in share.pieces(size):
        picked = np.zeros((len(rows), len(picks), len(bracket.PARTS), len(scope.p)))
        shifts = np.zeros((len(rows), len(picks), len(scale[shifted]), 2))
        for run in _runs(0, scope.horizon // scope.stride, length):
            entries = np.arange(run.start, run.stop)
            chosen, places = np.isin(entries, picks), np.isin(picks, entries)
            own = _fields(tiles, seeds, run)
            others = _fields(other, seeds, slice(run.start + delay, run.stop + delay))
            count = max(1, _CACHED_ENTRIES // (len(entries) * len(scale)))
            for part in _runs(0, len(rows) - 1, count):
                x, y = (euclidean(u[rows[part]], v[rows[part]], scale) for u, v in (own, others))
                powers = bracket.powers(x, y, tiles.ensemble.modes, np.array(scope.p))
                picked[part, places] = powers[:, chosen]
                shifts[part, places] = x[:, chosen, shifted] - y[:, chosen, shifted]
                tally.add_binned("settled", ranks[part], powers, entries, edges)
                if bounded:
                    bracket.add_moments(tally, ranks[part], entries, x, y)
        tally.add("picked", ranks, picked[:, None])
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
        change = _at(tiles, array, seeds, picks) - _at(other, array, seeds, later)
        tally.add("difference", ranks, change[rows, None])
    return tally
