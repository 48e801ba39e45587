"""Reading and writing the tiles of one ensemble.

A tile's receipt is written last. It says how many seeds and records the tile holds, with a checksum
of just those. Extending a tile rewrites its chunks around the same numbers, so whenever a writer is
killed the old receipt still holds.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.methods.state import has_failed

from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError
from .chunks import array_metadata, chunk_name, decode, digest, encode, is_chunk_of
from .location import Location
from .meanings import MEANINGS

SEEDS, RECORDS, FAILED, DIGESTS = range(4)
"""The fields of a receipt. A digest for each array follows."""

_REACHED, _STATE = 0, slice(1, None)
"""The slots of a checkpoint: the last record, and a state as in `solver.methods.state`."""


def tile_metadata(e: Ensemble) -> dict[str, dict[str, Any]]:
    """The Zarr metadata of the ensemble's results, checkpoints and receipts, by array."""
    metadata, describe = {}, partial(array_metadata, generation=e.generation)
    for name, width in e.widths.items():
        shape = e.seeds, e.records // e.every(name) + 1, width
        chunks = e.block, max(1, e.span // e.every(name)), width
        metadata[name] = describe(("seed", *e.axes(name)), shape, chunks)
    size, fields = _STATE.start + e.layout.size, DIGESTS + len(e.widths)
    metadata["checkpoint"] = describe(
        ("seed", "span", "slot"), (e.seeds, e.grid[1], size), (e.block, 1, size)
    )
    metadata["receipt"] = describe(
        ("block", "span", "field"), (*e.grid, fields), (1, 1, fields), "int64", padded=False
    )
    return {name: x | {"attributes": {"long_name": MEANINGS[name]}} for name, x in metadata.items()}


@dataclass(frozen=True)
class Tiles:
    """The stored tiles of one ensemble, addressed by block of seeds and span of records."""

    location: Location
    ensemble: Ensemble
    complete: bool = False
    """Whether all that is asked of it is known to have been written, so that a gap is damage."""
    additions: tuple["Tiles", ...] = ()
    """The tiles of observables that were added later. `window` shows them beside its own."""
    rows: Integers | None = field(default=None, compare=False)
    """The stored row of each seed that `window` shows, or -1. Without it, it shows them all."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Tiles, (self.location, self.ensemble, self.complete, self.additions, self.rows)

    @cached_property
    def _metadata(self) -> dict[str, dict[str, Any]]:
        return tile_metadata(self.ensemble)

    def _chunk_shape(self, array: str) -> list[int]:
        return list(self._metadata[array]["chunk_grid"]["configuration"]["chunk_shape"])

    def _key(self, array: str, block: int, span: int) -> str:
        e = self.ensemble
        if array in e.widths:  # a span may be shorter than the time between snapshots
            span = self._slices(array, block, span, 1, 1)[1].start // self._chunk_shape(array)[1]
        return f"{e.name}/{array}/{chunk_name(block, span, 0, generation=e.generation)}"

    def damage(self, array: str, block: int, span: int) -> DamagedStoreError:
        key = self.location.from_root(self._key(array, block, span))
        return DamagedStoreError(f"chunk {key} ({self.ensemble.label}) is missing or damaged")

    def _slices(self, array: str, block: int, span: int, seeds: int, records: int) -> Any:
        e, first = self.ensemble, span * self.ensemble.span
        rows = slice(block * e.block, block * e.block + seeds)
        return rows, e.entries(array, first, first + records)

    def _chunk(self, array: str, block: int, span: int) -> Any:
        try:
            return decode(self._metadata[array], self.location.get(self._key(array, block, span)))
        except ValueError:
            raise self.damage(array, block, span) from None

    def _blank_receipts(self, *shape: int) -> Integers:
        return np.zeros((*shape, self._chunk_shape("receipt")[-1]), dtype=np.int64)

    def receipt(self, block: int, span: int, least: tuple[int, int] = (0, 0)) -> Integers:
        """Read one tile's receipt. It is all zeros if the tile has not been written.

        Fewer seeds or records than the `least` are damage.
        """

        def read() -> Integers:
            content = self.location.get(self._key("receipt", block, span))
            found = self._blank_receipts()
            if content is not None:
                try:
                    found = decode(self._metadata["receipt"], content).ravel()
                except ValueError:
                    raise self.damage("receipt", block, span) from None
            if (found[:FAILED] < least).any():
                raise self.damage("receipt", block, span)
            return found

        return self.location.once_visible(read)

    def receipts(self) -> Integers:
        """Read all receipts, as (block, span, field). One that cannot be read is all -1.

        They are cut to the ensemble's extent, which a run may have passed since that was read. Only
        listed ones are opened: a shared folder remembers that a file was not found.
        """
        e, table = self.ensemble, self.no_receipts()
        listed = self.location.children(f"{e.name}/receipt")

        def fetch(block: int, span: int) -> None:
            try:
                table[block, span] = self._chunk("receipt", block, span).ravel()
            except DamagedStoreError:
                table[block, span] = -1

        named = partial(chunk_name, generation=e.generation)
        places = [p for p in np.ndindex(e.grid) if named(*p, 0) in listed] if listed else []
        self.location.each(partial(fetch, *place) for place in places)
        table[..., :FAILED] = np.minimum(table[..., :FAILED], full_counts(e))
        return table

    def no_receipts(self) -> Integers:
        """The receipts of an ensemble of which nothing has been written."""
        return self._blank_receipts(*self.ensemble.grid)

    def remove_other_generation(self) -> None:
        """Delete the chunks that are named as the last or the next generation's are.

        Their receipts go last, so those show whether a kill has left any behind.
        """

        def others(array: str) -> list[str]:
            folder, other = f"{self.ensemble.name}/{array}", self.ensemble.generation + 1
            names = self.location.children(folder)
            return [f"{folder}/{name}" for name in names if is_chunk_of(other, name)]

        if receipts := others("receipt"):
            for array in self._metadata.keys() - {"receipt"}:
                self.location.delete(others(array))
            self.location.delete(receipts)

    def read(self, array: str, block: int, span: int, receipt: Integers) -> Floats:
        """The part of a tile's array that its receipt covers, checked and read-only."""
        entries = self._slices(array, block, span, *receipt[:FAILED])[1]
        shape = receipt[SEEDS], entries.stop - entries.start, self.ensemble.widths[array]

        def checked() -> Floats:
            values: Floats = self._chunk(array, block, span)[: shape[0], : shape[1]]
            if digest(values) != receipt[DIGESTS + list(self.ensemble.widths).index(array)]:
                raise self.damage(array, block, span)
            return values

        return self.location.once_visible(checked) if all(shape) else np.zeros(shape)

    def checkpoint(
        self, block: int, span: int, seeds: int, reached: int | None = None
    ) -> tuple[int, Floats]:
        """The last record that the tile's first `seeds` reached, and their states there."""

        def checked() -> tuple[int, Floats]:
            rows = self._chunk("checkpoint", block, span)[:seeds, 0]
            last = rows[0, _REACHED] if reached is None else reached
            if not (rows[:, _REACHED] == last).all():
                raise self.damage("checkpoint", block, span)
            return int(last), rows[:, _STATE].copy()

        return self.location.once_visible(checked)

    def write(self, block: int, span: int, results: dict[str, Floats], states: Floats) -> None:
        """Store a tile's results and its last states, and then its receipt."""
        seeds, records = results[list(self.ensemble.widths)[-1]].shape[:2]
        reached = np.full((seeds, 1), span * self.ensemble.span + records - 1)
        parts = results | {"checkpoint": np.hstack([reached, states])[:, None]}
        self.location.put_all(
            self._file(array, block, span, self._padded(array, values))
            for array, values in parts.items()
            if values.size
        )
        digests = [digest(results[array]) for array in self.ensemble.widths]
        failed = np.count_nonzero(has_failed(states))
        receipt = np.array([seeds, records, failed, *digests])
        self.location.put(*self._file("receipt", block, span, receipt))

    def _padded(self, array: str, values: Floats) -> Floats:
        if list(values.shape) == (shape := self._chunk_shape(array)):
            return values
        chunk = np.full(shape, np.nan)
        chunk[: values.shape[0], : values.shape[1]] = values
        return chunk

    def _file(self, array: str, block: int, span: int, chunk: Any) -> tuple[str, bytes]:
        return self._key(array, block, span), encode(self._metadata[array], chunk)

    def width(self, array: str) -> int:
        """The length of the array's last axis, with the observables that were added later."""
        return sum(tiles.ensemble.widths.get(array, 0) for tiles in (self, *self.additions))

    def window(self, array: str, seeds: slice, entries: slice) -> Floats:
        """Any rectangle of an array, with NaN for what has not been computed."""
        parts = [tiles for tiles in (self, *self.additions) if array in tiles.ensemble.widths]

        def stored(rows: slice) -> Floats:
            found = [tiles._own_window(array, rows, entries) for tiles in parts]
            return np.concatenate(found, axis=2) if found[1:] else found[0]

        if self.rows is None:
            return stored(seeds)
        width, rows = self.width(array), self.rows[seeds]
        result = np.full((seeds.stop - seeds.start, entries.stop - entries.start, width), np.nan)
        for block in np.unique(rows[rows >= 0] // self.ensemble.block):
            places = np.flatnonzero(rows // self.ensemble.block == block)
            first, last = int(rows[places].min()), int(rows[places].max())
            result[places] = stored(slice(first, last + 1))[rows[places] - first]
        return result

    def _own_window(self, array: str, seeds: slice, entries: slice) -> Floats:
        e, every = self.ensemble, self.ensemble.every(array)
        shape = seeds.stop - seeds.start, entries.stop - entries.start, e.widths[array]
        result = np.full(shape, np.nan)
        records = every * np.arange(entries.start, min(entries.stop, e.records // every + 1))
        # Of the records that lie in one span, the last is the one that stays in the dictionary.
        needed = dict(zip(*(part.tolist() for part in np.divmod(records, e.span)), strict=True))
        stop = min(seeds.stop, e.seeds)
        for block in range(seeds.start // e.block, -(-stop // e.block)):
            for span, last in needed.items():
                least = min(e.block, stop - block * e.block), last + 1
                if (receipt := self.receipt(block, span, least if self.complete else (0, 0)))[
                    SEEDS
                ]:
                    counts = np.minimum(receipt[:FAILED], (e.seeds_in(block), e.records_in(span)))
                    held = self._slices(array, block, span, *counts)
                    source, target = zip(*map(_overlap, held, (seeds, entries)), strict=True)
                    result[target] = self.read(array, block, span, receipt)[source]
        return result


def full_counts(e: Ensemble) -> Integers:
    """The seeds and the records that each tile has once it is finished, as (block, span, 2)."""
    seeds = np.minimum(e.block, e.seeds - e.block * np.arange(e.grid[0]))
    records = np.minimum(e.span, e.records + 1 - e.span * np.arange(e.grid[1]))
    return np.stack(np.broadcast_arrays(seeds[:, None], records), axis=-1)


def records_reached(e: Ensemble, receipts: Integers) -> Integers:
    """For each row, the last record that is stored without a gap from time 0, or -1."""
    places = np.arange(min(e.block, e.seeds))
    count = np.zeros((len(receipts), len(places)), dtype=np.int64)
    for span, tiles in enumerate(receipts.transpose(1, 0, 2)):
        goes_on = (count == span * e.span) & (places < tiles[:, SEEDS, None])
        if not goes_on.any():
            break
        count += np.where(goes_on, tiles[:, RECORDS, None], 0)
    return count.ravel()[: e.seeds] - 1


def _overlap(a: slice, b: slice) -> tuple[slice, slice]:
    """The part that two ranges share, as a slice into each of them."""
    start = max(a.start, b.start)
    stop = max(start, min(a.stop, b.stop))
    return slice(start - a.start, stop - a.start), slice(start - b.start, stop - b.start)
