"""Tiles that a lazy dataset can read long after it was opened, whatever became of the store."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError

from ..run_errors import ChangedStoreError, DamagedStoreError
from .catalog_files import find_catalog, revision
from .location import Location
from .manifest import Manifest, Runs, rows_of, seeds_in
from .progress import tiles_of
from .tiles import Tiles


@dataclass(frozen=True)
class LastingTiles:
    """One ensemble as it was when a dataset was opened, with its seeds in rising order.

    If the store has grown since, the same paths are read from wherever they now lie. If they are
    gone, or the store is another, reading raises ChangedStoreError.
    """

    tiles: Tiles
    identity: str
    seed_runs: Runs
    """The ensemble's rows hold the first of these seeds."""

    @classmethod
    def of(cls, location: Location, manifest: Manifest, name: str) -> Self:
        tiles = tiles_of(location, manifest, name, manifest.ensembles if manifest.complete else ())
        e = tiles.ensemble
        tiles = replace(tiles, rows=manifest.rising_rows(e))
        return cls(tiles, manifest.identity, e.own_seeds or manifest.runs)

    def window(self, array: str, seeds: slice, entries: slice) -> Floats:
        """As `Tiles.window`. It is read again if the catalog changes meanwhile."""
        location = self.tiles.location
        seen = revision(location)
        while True:
            try:
                found = self._as_of(seen).window(array, seeds, entries)
            except DamagedStoreError:
                if (now := revision(location)) == seen:
                    if self._was_emptied(seen):
                        raise self._gone() from None
                    raise
            else:
                if (now := revision(location)) == seen:
                    return found[..., : self.tiles.width(array)]
            seen = now

    def _as_of(self, seen: bytes | None) -> Tiles:
        """The same rows and records, in the tiles that the store has now."""
        old, location = self.tiles.ensemble, self.tiles.location
        manifest = _points_at(location.root, seen).get(self.identity)
        if manifest is None or (held := manifest.ensembles.get(old.name)) is None:
            raise self._gone()
        if held == old and (held.own_seeds or manifest.runs) == self.seed_runs:
            return self.tiles
        rows = rows_of(seeds_in(self.seed_runs)[: old.seeds], manifest.seeds_of(held))
        if (rows < 0).any():
            raise self._gone()
        if self.tiles.rows is not None:
            rows = np.where(self.tiles.rows < 0, -1, rows[self.tiles.rows])
        tiles = tiles_of(location, manifest, old.name, ())

        def as_before(each: Tiles) -> Tiles:
            e = replace(each.ensemble, records=old.records)
            return replace(each, ensemble=e, complete=self.tiles.complete)

        names = {each.ensemble.name for each in self.tiles.additions}
        known = tuple(as_before(each) for each in tiles.additions if each.ensemble.name in names)
        return replace(as_before(tiles), additions=known, rows=rows)

    def _was_emptied(self, seen: bytes | None) -> bool:
        """Whether a missing tile is likelier to have been dropped than to have been lost."""
        manifest = _points_at(self.tiles.location.root, seen).get(self.identity)
        return manifest is not None and self.tiles.complete and not manifest.complete

    def _gone(self) -> ChangedStoreError:
        return ChangedStoreError(
            f"{self.tiles.location} no longer holds the paths of this dataset "
            f"({self.tiles.ensemble.label}): they were dropped, or gave way to those of lower "
            "seeds, or the store was deleted or replaced. Open it again"
        )


@lru_cache(maxsize=4)
def _points_at(location: Location, seen: bytes | None) -> dict[str, Manifest]:
    """A store's manifests by their identity. `seen` is its revision, which keeps the cache true."""
    try:
        catalog = find_catalog(location)
    except InputError:
        return {}
    return {manifest.identity: manifest for manifest in catalog.manifests} if catalog else {}
