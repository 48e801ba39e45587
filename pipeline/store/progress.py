"""What a store holds, going by its receipts."""

import hashlib
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ergowave.solver.basics.arrays import Integers
from ergowave.solver.facts.record import Facts
from ergowave.solver.methods.state import failures

from ..planning.batches import Tile
from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError
from .location import Location
from .manifest import Catalog, Manifest
from .stored_facts import stored_facts
from .tiles import FAILED, RECORDS, SEEDS, Tiles, full_counts, records_reached

Damage = tuple[str, int, int, str]
"""An ensemble's name, a block, a span, and what is wrong there."""

_BYTES_PER_TASK = 256 << 20  # of chunks, for one call of `verify`


@dataclass(frozen=True)
class Progress:
    """How far the ensembles of one point have been computed, by the receipts of their tiles."""

    location: Location
    manifest: Manifest
    receipts: dict[str, Integers]

    @classmethod
    def read(cls, location: Location, manifest: Manifest) -> "Progress":
        location = location.within(manifest.group)

        def receipts_of(name: str) -> Integers:
            tiles = Tiles(location, manifest.ensembles[name])
            return tiles.no_receipts() if name in manifest.emptied else tiles.receipts()

        receipts = location.each(partial(receipts_of, name) for name in manifest.ensembles)
        return cls(location, manifest, dict(zip(manifest.ensembles, receipts, strict=True)))

    @cached_property
    def facts(self) -> Facts:
        return stored_facts(self.location, self.manifest)

    def tiles(self, ensemble: Ensemble) -> Tiles:
        """An ensemble's tiles. If it is complete, reading a missing one raises and gives no NaN."""
        return tiles_of(self.location, self.manifest, ensemble.name, self._complete)

    def rising_tiles(self, ensemble: Ensemble) -> Tiles:
        """The same tiles, whose windows show the store's seeds in rising order."""
        tiles = self.tiles(ensemble)
        return replace(tiles, rows=self.manifest.rising_rows(tiles.ensemble))

    @cached_property
    def _complete(self) -> set[str]:
        return {
            name
            for name, e in self.manifest.ensembles.items()
            if (self.receipts[name][..., :FAILED] == full_counts(e)).all()
        }

    def reached(self, ensemble: Ensemble) -> Integers:
        """For each row, the last record that is stored without a gap from time 0, or -1."""
        e = self.manifest.ensembles[ensemble.name]
        if e.name in self._complete:
            return np.full(e.seeds, e.records)
        return records_reached(e, self.receipts[e.name])

    def rising_reached(self, ensemble: Ensemble) -> Integers:
        """The same for the store's seeds in rising order, up to the last that the ensemble has."""
        reached = self.reached(ensemble)
        rows = self.manifest.rising_rows(self.manifest.ensembles[ensemble.name])
        return reached if rows is None else np.where(rows < 0, -1, reached[rows])

    def without(self, names: Container[str]) -> "Progress":
        """The progress of the point, were these ensembles taken out of it."""
        kept = {name: e for name, e in self.manifest.ensembles.items() if name not in names}
        receipts = {name: self.receipts[name] for name in kept}
        return Progress(self.location, replace(self.manifest, ensembles=kept), receipts)

    def is_complete(self) -> bool:
        return len(self._complete) == len(self.manifest.ensembles)

    def has_all_of(self, ensemble: Ensemble) -> bool:
        return ensemble.name in self._complete

    def has_every_observable(self, ensemble: Ensemble) -> bool:
        """Whether the observables that were added later reach as far as the paths do."""
        counts = self.receipts[ensemble.name][..., :FAILED]
        additions = self.manifest.additions_to(ensemble.name)
        return all((self.receipts[e.name][..., :FAILED] >= counts).all() for e in additions)

    def holds(self, ensemble: str, tile: Tile) -> bool:
        receipt = self.receipts[ensemble][tile.block, tile.span]
        return bool(receipt[SEEDS] >= tile.seeds and receipt[RECORDS] >= tile.records)

    def holds_paths(self) -> bool:
        """Whether any path has reached its first snapshot."""
        return any(self.reached(e).max() >= e.stride for e in self.manifest.cells)

    def has_failed_paths(self) -> bool:
        return any((receipts[..., FAILED] > 0).any() for receipts in self.receipts.values())

    def all_failures(self) -> list[str]:
        return self.failures_of(self.manifest.ensembles.values())

    def failures_of(self, ensembles: Iterable[Ensemble]) -> list[str]:
        """Messages for the batches that were given up, and then for the paths that failed."""
        paths = (self.manifest.point.before(text) for e in ensembles for text in self.failures(e))
        return [*self.manifest.crashes, *paths]

    def failures(self, ensemble: Ensemble) -> list[str]:
        """A message for each path of the ensemble that ended early."""
        tiles, found = self.tiles(ensemble), {}
        receipts, size = self.receipts[ensemble.name], tiles.ensemble.block
        seeds = self.manifest.seeds_of(tiles.ensemble)
        for block, span in np.argwhere(
            np.diff(receipts[..., FAILED].clip(0), prepend=0, axis=1) > 0
        ):
            _, states = tiles.checkpoint(block, span, receipts[block, span, SEEDS])
            for failure in failures(states, seeds[block * size :], ensemble.tau):
                found[failure.seed] = f"{ensemble.label}, {failure}"
        return [found[seed] for seed in sorted(found)]

    def lost_receipts(self) -> Iterator[Damage]:
        """The tiles whose receipts cannot be read, or are missing from a complete point."""
        for name, receipts in self.receipts.items():
            tiles = self.tiles(self.manifest.ensembles[name])
            least = full_counts(tiles.ensemble) if self.manifest.complete else 0
            for block, span in np.argwhere((receipts[..., :FAILED] < least).any(axis=2)).tolist():
                yield name, block, span, str(tiles.damage("receipt", block, span))

    def verification_tasks(self) -> Iterator[tuple[Tiles, list[list[int]]]]:
        """The arguments for `verify` that together cover every written tile."""
        for e in self.manifest.ensembles.values():
            written = np.argwhere(self.receipts[e.name][..., SEEDS] > 0).tolist()
            count = max(1, int(_BYTES_PER_TASK / e.tile_bytes))
            for first in range(0, len(written), count):
                yield Tiles(self.location, e), written[first : first + count]

    def fingerprint(self) -> str:
        """A digest that changes whenever the stored paths do."""
        ensembles = [replace(e, seconds=0.0) for e in self.manifest.ensembles.values()]
        content = hashlib.sha256(repr(ensembles).encode())
        for receipts in self.receipts.values():
            content.update(receipts.tobytes())
        return content.hexdigest()[:32]


def read_points(location: Location, catalog: Catalog) -> list[Progress]:
    return [Progress.read(location, manifest) for manifest in catalog.manifests]


def tiles_of(location: Location, manifest: Manifest, name: str, complete: Container[str]) -> Tiles:
    """An ensemble's tiles, with those of its additions. `complete` names the finished ensembles."""
    location = location.within(manifest.group)
    later = tuple(Tiles(location, e, e.name in complete) for e in manifest.additions_to(name))
    return Tiles(location, manifest.ensembles[name], name in complete, later)


def verify(tiles: Tiles, places: list[list[int]]) -> list[Damage]:
    """Read every chunk of these tiles."""
    checks = (partial(_damage_to, tiles, block, span) for block, span in places)
    return [damage for found in tiles.location.each(checks) for damage in found]


def _damage_to(tiles: Tiles, block: int, span: int) -> list[Damage]:
    try:
        receipt = tiles.receipt(block, span, least=(1, 1))  # a drop may have just taken it
    except DamagedStoreError as error:
        return [(tiles.ensemble.name, block, span, str(error))]
    found = []
    for array in (*tiles.ensemble.widths, "checkpoint"):
        try:
            if array == "checkpoint":
                tiles.checkpoint(block, span, receipt[SEEDS])
            else:
                tiles.read(array, block, span, receipt)
        except DamagedStoreError as error:
            found.append((tiles.ensemble.name, block, span, str(error)))
    return found
