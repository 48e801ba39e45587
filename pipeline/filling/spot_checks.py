"""Computes a little of a store again, to see that its Python functions are those at hand.

A fingerprint cannot cover every state, and a store of format 1 may not match its own.
"""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats, Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.readers.times import show

from ..planning.ensemble import Ensemble, counts_in
from ..planning.kinds import SimulatedPaths
from ..planning.roles import SECOND
from ..run_errors import DamagedStoreError
from ..store.extension import Extension
from ..store.manifest import Catalog, Manifest
from ..store.progress import Progress
from ..store.tiles import RECORDS, SEEDS, Tiles
from ..study.fingerprints import is_of_format_1
from ..worker.starts import given_start, integrator_for, start_of

_SECONDS = 5.0
"""The time for a whole store. The first and last tile of each ensemble are always checked."""

_MOST_TILES = 32
"""The most tiles of one ensemble, which bounds the reads where the forecast of time is too low."""

_SECONDS_TO_READ = 0.02
"""What a tile costs beside its two records."""

_LEAST_TOLERANCE, _OVER_THE_SOLVE = 1e-7, 1e3
"""Another CPU gives paths within 1e-8, and a record adds up the errors of many solves."""

_NUDGE = 0.1
"""The state is also moved by this share of the tolerance, and a value may differ by its answer
over this share. So a chaotic path is not taken for another function's."""

_LEAST_SHARE = 1e-3
"""An observable that passes through 0 is judged as if it had this share of its size in the tile."""
_MOST_STATES = 1024
"""Observables are evaluated again on so many of a tile's snapshots, which finds a change that shows
in one state of a hundred."""


def refuse_other_functions(stored: Catalog, points: list[Extension]) -> None:
    """Raise InputError if the stored paths come out differently when computed again."""
    manifests = {manifest.group: manifest for manifest in stored.manifests}
    for point in points:
        manifest = manifests.get(point.manifest.group)
        is_at_hand = not isinstance(point.study.solver.scheme, StoredFunction)
        if manifest and manifest.fingerprints and is_at_hand:
            _refuse_at_point(manifest, point, _SECONDS / len(manifests))


def _refuse_at_point(stored: Manifest, extension: Extension, seconds: float) -> None:
    progress = Progress.read(extension.location, stored)
    # A study may leave out a second start that the store has.
    lacks_second = any(isinstance(s, StoredFunction) for s in extension.study.sources.values())
    for e in stored.paths.values():
        written = np.argwhere(progress.receipts[e.name][..., SEEDS] > 0)
        if not len(written) or (lacks_second and e.role.start == SECOND):
            continue
        affordable = seconds / len(stored.ensembles) / (_SECONDS_TO_READ + 2 * e.cost(1, 1))
        count = min(max(int(affordable), 2), _MOST_TILES, len(written))
        check = _SpotCheck(extension, e, progress.tiles(e))
        for block, span in written[np.linspace(0, len(written) - 1, count).astype(int)].tolist():
            with contextlib.suppress(DamagedStoreError):  # the run will compute it again anyway
                for record in check.differing_records(block, span):
                    raise _refusal(stored, extension, e, record)


def _refusal(stored: Manifest, extension: Extension, e: Ensemble, record: int) -> InputError:
    cause = "One of them has changed where its fingerprint does not look; undo that, or"
    if any(map(is_of_format_1, stored.fingerprints.values())):
        cause = (
            "Release 0.1.0 went on using a function as it first was, when a value that it reads "
            "changed later in the same process. Do not trust this store's results;"
        )
    return InputError(
        f"the paths in {extension.location} are not those of this study's Python functions "
        f"({', '.join(stored.fingerprints)}): computed again, {stored.point.before(e.label)} "
        "differs at "
        f"t = {show(record * e.steps * e.tau)}. {cause} name a new store"
    )


class _SpotCheck:
    def __init__(self, extension: Extension, e: SimulatedPaths, tiles: Tiles) -> None:
        self.extension, self.tiles, self.e = extension, tiles, e
        whole = e.holding(counts_in(each.ensemble for each in (tiles, *tiles.additions)))
        self.integrator = integrator_for(whole, extension.model)
        self.tolerance = max(
            _LEAST_TOLERANCE, _OVER_THE_SOLVE * self.integrator.cell.model.tolerance
        )

    def differing_records(self, block: int, span: int) -> Iterator[int]:
        """Seeds and records may have come to a tile in later runs, so both its ends are tried."""
        e, receipt = self.e, self.tiles.receipt(block, span)
        rows = np.unique([0, receipt[SEEDS] - 1])
        seeds = self.extension.manifest.seeds_of(e)[block * e.block + rows]
        first, last = span * e.span, span * e.span + int(receipt[RECORDS]) - 1
        held = slice(block * e.block, block * e.block + int(receipt[SEEDS]))
        stored = self.tiles.window("value", held, slice(first, last + 1))[rows]
        yield from self._on_snapshots(block, span, receipt, held)
        least = _LEAST_SHARE * np.abs(np.nan_to_num(stored, posinf=0, neginf=0)).max(axis=1)
        known: dict[int, Floats] = {}
        if span:
            states = self.tiles.checkpoint(block, span - 1, receipt[SEEDS])[1]
            known[first - 1] = states[rows, e.layout.path]
        else:
            study, model = self.extension.study, self.extension.model
            known[0] = start_of(
                e,
                self.integrator,
                seeds,
                partial(given_start, study, model),
                self.extension.facts.wells,
            )
            if self._differ(self.integrator.observe(known[0]), stored[:, 0], least).any():
                yield 0
        if (snapshot := (last - 1) // e.stride * e.stride) >= max(first, 1):
            entry = snapshot // e.stride - e.entries("u", first, last).start
            fields = [self.tiles.read(name, block, span, receipt)[rows, entry] for name in "uv"]
            known[snapshot] = np.hstack(fields)
        for record, path in known.items():
            if record < last and np.isfinite(path).all():
                values, doubt = self._next_values(path, seeds, record)
                if self._differ(values, stored[:, record + 1 - first], least, doubt).any():
                    yield record + 1

    def _on_snapshots(self, block: int, span: int, receipt: Integers, held: slice) -> Iterator[int]:
        """The records at which a Python observable of a stored state is not the stored value."""
        e, observe = self.e, self.integrator.observe
        if not self.integrator.cell.model.observables.needs("python"):
            return
        first, stop = span * e.span, span * e.span + int(receipt[RECORDS])
        entries = e.entries("u", first, stop)
        records = e.stride * np.arange(entries.start, entries.stop)
        states = np.concatenate([self.tiles.read(x, block, span, receipt) for x in "uv"], axis=2)
        stored = self.tiles.window("value", held, slice(first, stop))[:, records - first]
        usable = np.argwhere(np.isfinite(states).all(axis=2))
        seeds, places = usable[:: 1 + len(usable) // _MOST_STATES].T
        if len(seeds):
            states, stored = states[seeds, places], stored[seeds, places]
            values, moved = observe(states), observe(self._nudged(states))
            least = _LEAST_SHARE * np.abs(np.nan_to_num(stored, posinf=0, neginf=0)).max(axis=0)
            differs = self._differ(values, stored, least, np.abs(moved - values))
            yield from records[places[differs]].tolist()

    def _nudged(self, path: Floats) -> Floats:
        """The (seed, 2N) states, with each field moved by a tiny share of its size."""
        sizes = np.abs(path).reshape(len(path), 2, -1).max(axis=2).repeat(self.e.modes, axis=1)
        return np.asarray(path + _NUDGE * self.tolerance * sizes * np.sin(np.arange(path.shape[1])))

    def _next_values(self, path: Floats, seeds: Integers, record: int) -> tuple[Floats, Floats]:
        """The observables at the next record, and how far a tiny change of the state moves them."""
        states = np.zeros((2 * len(seeds), self.integrator.cell.layout.size))
        states[:, self.e.layout.path] = np.vstack([path, self._nudged(path)])
        found = self.integrator.advance(
            states, np.tile(seeds, 2), record, record + 1, self.e.noise_delay
        )
        values, moved = np.split(found["value"][:, 0], 2)
        return values, np.abs(moved - values)

    @np.errstate(all="ignore")
    def _differ(
        self, values: Floats, stored: Floats, least: Floats, doubt: Floats | float = 0.0
    ) -> Flags:
        """Which rows of (state, observable) values differ. The energy comes first."""
        allowed = self.tolerance * (np.abs(stored) + least) + doubt / _NUDGE
        lost = np.isfinite(values[:, 0]) != np.isfinite(stored[:, 0])
        return np.asarray(lost | (np.abs(values - stored) > allowed).any(axis=1))
