"""Reading and writing the tiles of one ensemble.

A tile's receipt is written last. It says how many seeds and records the tile holds, with a checksum
of just those. Extending a tile rewrites its chunks around the same numbers, so whenever a writer is
killed the old receipt still holds.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ergowave.solver.arrays import Floats, Integers
from ergowave.solver.state import has_failed

from ..errors import DamagedStoreError
from ..planning.ensemble import Ensemble
from .arrays import array_at, array_metadata, digest
from .location import Location, together

SEEDS, RECORDS, FAILED, DIGESTS = range(4)
"""The fields of a receipt. A digest for each array follows."""

_REACHED, _STATE = 0, slice(1, None)
"""The slots of a checkpoint: the last record, and a state as in `solver.state`."""

_LAST_AXIS = {"u": "mode", "v": "mode", "diagnostic": "item"}
_UNREADABLE = (ValueError, RuntimeError, IndexError)  # what the codecs raise


def tile_metadata(e: Ensemble) -> dict[str, dict[str, Any]]:
    metadata = {}
    for name, width in e.widths.items():
        dimensions = (
            "seed",
            "snapshot" if name in "uv" else "time",
            _LAST_AXIS.get(name, "observable"),
        )
        shape = e.seeds, e.records // e.every(name) + 1, width
        chunks = e.block, max(1, e.span // e.every(name)), width
        metadata[name] = array_metadata(dimensions, shape, chunks)
    size, fields = _STATE.start + e.layout.size, DIGESTS + len(e.widths)
    metadata["checkpoint"] = array_metadata(
        ("seed", "span", "slot"), (e.seeds, e.grid[1], size), (e.block, 1, size)
    )
    metadata["receipt"] = array_metadata(
        ("block", "span", "field"), (*e.grid, fields), (1, 1, fields), "int64", padded=False
    )
    return metadata


@dataclass(frozen=True)
class Tiles:
    location: Location
    ensemble: Ensemble
    complete: bool = False
    """Whether every tile is known to have been written."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Tiles, (self.location, self.ensemble, self.complete)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        return {
            name: array_at(self.location.zarr, f"{self.ensemble.name}/{name}", metadata)
            for name, metadata in tile_metadata(self.ensemble).items()
        }

    def damage(self, array: str, block: int, span: int) -> DamagedStoreError:
        e = self.ensemble
        index = span if array not in e.widths else self._slices(array, block, span, 1, 1)[1].start
        index //= self._arrays[array].chunks[1]
        return DamagedStoreError(
            f"chunk {e.name}/{array}/c.{block}.{index}.0 ({e.label}) is missing or damaged"
        )

    def _slices(self, array: str, block: int, span: int, seeds: int, records: int) -> Any:
        e, first = self.ensemble, span * self.ensemble.span
        rows = slice(block * e.block, block * e.block + seeds)
        return rows, e.entries(array, first, first + records)

    def receipt(self, block: int, span: int) -> Integers:
        """Zeros for a tile that has not been written."""
        try:
            return np.asarray(self._arrays["receipt"][block, span])
        except _UNREADABLE:
            raise self.damage("receipt", block, span) from None

    def receipts(self) -> Integers:
        """All of them, by block and span; -1 marks one that cannot be read."""
        try:
            return np.asarray(self._arrays["receipt"][...])
        except _UNREADABLE:
            table = np.full(self._arrays["receipt"].shape, -1)
        for tile in np.ndindex(self.ensemble.grid):
            try:
                table[tile] = self.receipt(*tile)
            except DamagedStoreError:
                continue
        return table

    def read(self, array: str, block: int, span: int, receipt: Integers) -> Floats:
        """What the receipt vouches for."""
        try:
            values = self._arrays[array][self._slices(array, block, span, *receipt[:FAILED])]
        except _UNREADABLE:
            raise self.damage(array, block, span) from None
        if digest(values) != receipt[DIGESTS + list(self.ensemble.widths).index(array)]:
            raise self.damage(array, block, span)
        return np.asarray(values)

    def checkpoint(self, block: int, span: int, seeds: int) -> tuple[int, Floats]:
        """The last record that the tile's first `seeds` reached, and their states there."""
        first = block * self.ensemble.block
        try:
            rows = self._arrays["checkpoint"][first : first + seeds, span]
        except _UNREADABLE:
            raise self.damage("checkpoint", block, span) from None
        if not (rows[:, _REACHED] == rows[0, _REACHED]).all():  # a missing chunk reads as NaN
            raise self.damage("checkpoint", block, span)
        return int(rows[0, _REACHED]), rows[:, _STATE]

    def write(self, block: int, span: int, results: dict[str, Floats], states: Floats) -> None:
        seeds, records = results["value"].shape[:2]
        parts = [
            (array, self._slices(array, block, span, seeds, records), values)
            for array, values in results.items()
        ]
        reached = np.full((seeds, 1), span * self.ensemble.span + records - 1)
        rows = self._slices("value", block, span, seeds, 0)[0]
        checkpoint = np.hstack([reached, states])[:, None]
        parts.append(("checkpoint", (rows, slice(span, span + 1)), checkpoint))
        together(partial(self._overwrite, *part) for part in parts)
        digests = [digest(results[array]) for array in self.ensemble.widths]
        failed = np.count_nonzero(has_failed(states))
        self._arrays["receipt"][block, span] = np.array([seeds, records, failed, *digests])

    def _overwrite(self, array: str, slices: tuple[slice, slice], values: Floats) -> None:
        """Write a whole chunk, or Zarr would first read the old one, which may be damaged."""
        if values.size:
            target = self._arrays[array]
            whole = tuple(
                slice(part.start, min(part.start + size, length))
                for part, size, length in zip(slices, target.chunks, target.shape, strict=False)
            )
            chunk = np.full((*(part.stop - part.start for part in whole), values.shape[2]), np.nan)
            chunk[: values.shape[0], : values.shape[1]] = values
            target[whole] = chunk

    def window(self, array: str, seeds: slice, entries: slice) -> Floats:
        """Any rectangle of an array, with NaN for what has not been computed."""
        e, every = self.ensemble, self.ensemble.every(array)
        shape = seeds.stop - seeds.start, entries.stop - entries.start, e.widths[array]
        result = np.full(shape, np.nan)
        last = min(entries.stop - 1, e.records // every)
        spans = np.unique(np.arange(entries.start, last + 1) * every // e.span).tolist()
        for block in range(seeds.start // e.block, -(-min(seeds.stop, e.seeds) // e.block)):
            for span in spans:
                if (receipt := self.receipt(block, span))[SEEDS]:
                    held = self._slices(array, block, span, *receipt[:FAILED])
                    source, target = zip(*map(_overlap, held, (seeds, entries)), strict=True)
                    result[target] = self.read(array, block, span, receipt)[source]
                elif self.complete:
                    raise self.damage("receipt", block, span)
        return result


def _overlap(a: slice, b: slice) -> tuple[slice, slice]:
    """What two ranges share, counted from the start of each."""
    start = max(a.start, b.start)
    stop = max(start, min(a.stop, b.stop))
    return slice(start - a.start, stop - a.start), slice(start - b.start, stop - b.start)
