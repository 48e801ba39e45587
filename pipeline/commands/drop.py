"""The command `drop`, which removes cells or points from a store."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ergowave.solver.basics.errors import InputError, blame, suggestion
from ergowave.solver.readers import values
from ergowave.solver.readers.times import rational, show

from ..display.listener import Listener
from ..display.units import duration, size
from ..store.catalog_files import read_catalog, read_steadily, remove_discarded, save_catalog
from ..store.claim import claim, locked
from ..store.location import Location, Store, explaining_disk_errors, is_out_of_space
from ..store.manifest import Catalog, Manifest
from ..store.progress import Progress
from ..store.removal import Choice, Removal, choices_in, removal
from ..store.tiles import RECORDS, SEEDS
from ..study.hints import OTHER_KEYS
from ..study.points import shown
from ..study.rounding import same_value

_NAMED_CELLS = 20  # a message lists no more cells or values than this


def preview(store: Store, words: Sequence[str]) -> list[str]:
    """What `drop` would remove, as lines of text. It writes nothing."""
    location = Location.of(store)
    return read_steadily(
        location, lambda catalog: _described(location, removal(catalog, _choice(catalog, words)))
    )


def drop(
    store: Store, words: Sequence[str], confirm: Callable[[list[str]], bool], listener: Listener
) -> bool:
    """Remove what `words` name, such as "tau=1/4" or "eta=1,2", and return whether that was done.

    It goes ahead only if `confirm` agrees to the lines of the preview.
    """
    location = Location.of(store)
    read_catalog(location)  # before a claim is put into what may be no store
    is_agreed = False

    def ask_once(plan: Removal) -> bool:
        nonlocal is_agreed
        is_agreed = is_agreed or confirm(_described(location, plan))
        return is_agreed

    with explaining_disk_errors(location):
        try:
            return _drop(location, words, ask_once, listener)
        except OSError as error:
            if not is_out_of_space(error):
                raise
        listener.note("The disk is full, so the paths are deleted before the drop is recorded.")
        if not _make_room(location, words, ask_once, listener):
            return False
        with contextlib.suppress(_AbsentError):
            _drop(location, words, ask_once, listener)
        return True


def _drop(
    location: Location, words: Sequence[str], ask: Callable[[Removal], bool], listener: Listener
) -> bool:
    with claim(location, listener, "drop", " ".join(words)):
        if cut_short := (catalog := read_catalog(location)).discarded:
            listener.note("Clearing up after an earlier drop, which was cut short.")
            save_catalog(location, catalog)
        try:
            plan = removal(catalog, _choice(catalog, words))
        except _AbsentError:
            if not cut_short:
                raise
            return True
        if not ask(plan):
            return False
        manifests = plan.after.manifests
        if not plan.leaves_gaps:
            manifests = [_with_completeness(location, manifest) for manifest in manifests]
        save_catalog(location, replace(plan.after, manifests=manifests))
    return True


def _make_room(
    location: Location, words: Sequence[str], ask: Callable[[Removal], bool], listener: Listener
) -> bool:
    """Delete what is to go without writing a byte. Returns whether that was agreed to."""
    with locked(location, listener):
        remove_discarded(location, catalog := read_catalog(location))
        with contextlib.suppress(_AbsentError):  # the first try got as far as to record the drop
            if not ask(plan := removal(catalog, _choice(catalog, words))):
                return False
            remove_discarded(location, plan.after)
    return True


def _with_completeness(location: Location, manifest: Manifest) -> Manifest:
    """Mark the point as complete if all that it lacked is being dropped."""
    complete = manifest.complete or Progress.read(location, manifest).is_complete()
    return replace(manifest, complete=complete)


class _AbsentError(InputError):
    """The store has no such value."""


def _choice(catalog: Catalog, words: Sequence[str]) -> Choice:
    known = choices_in(catalog)
    choice: dict[str, set[Any]] = {}
    keys = OTHER_KEYS | {values.key(key): key for key in known}
    for word in words:
        name, sign, listed = word.partition("=")
        if not (sign and listed.strip()):
            raise InputError(f"write {word!r} as a key and a value, such as tau=1/4 or eta=1,2")
        if (key := keys.get(values.key(name), "")) not in known:
            raise InputError(f"the store does not sweep {name!r}; {suggestion(name, known)}")
        texts = [listed] if listed in known[key] else listed.strip("[] ").split(",")
        with blame(key):
            chosen = {_value(key, text.strip(" \"'"), known[key]) for text in texts}
        choice[key] = choice.get(key, set()) | chosen
    return choice


def _value(key: str, text: str, known: list[Any]) -> Any:
    """The stored value that the text names. A number may be rounded as it is printed."""
    if isinstance(known[0], str):
        found = [x for x in known if x == text] or [
            x for x in known if values.key(x) == values.key(text)
        ]
    elif key in ("modes", "tau"):
        found = [x for x in known if x == rational(text)]
    else:
        number = same_value(values.number(-1e150, 1e150)(text), known)
        found = [x for x in known if x == number] or [x for x in known if shown(x) == shown(number)]
    if len(found) != 1:
        listed = ", ".join(show(x) if key == "tau" else shown(x) for x in known[:_NAMED_CELLS])
        raise _AbsentError(f"the store has no value {text}; it has {listed}")
    return found[0]


def _described(location: Location, plan: Removal) -> list[str]:
    paths: Counter[str] = Counter()
    disk = seconds = 0.0
    points = {manifest.group: manifest for manifest, _ in plan.ensembles}
    held = {group: Progress.read(location, manifest) for group, manifest in points.items()}
    for manifest, e in plan.ensembles:
        progress = held[manifest.group]
        receipts = progress.receipts[e.name].clip(0)
        records = int((receipts[..., SEEDS] * receipts[..., RECORDS]).sum())
        disk, seconds = disk + records * e.record_bytes, seconds + records * e.seconds
        if e.is_cell:
            paths[manifest.point.before(e.label)] = int((progress.reached(e) >= 0).sum())
    lines = [f"  {cell}: {count} paths" for cell, count in list(paths.items())[:_NAMED_CELLS]]
    if len(paths) > _NAMED_CELLS:
        lines.append(f"  and {len(paths) - _NAMED_CELLS} more cells")
    head = (
        f"This removes {len(paths)} cell(s) from {location}, with the paths that check them: about "
        f"{size(disk)}, which took about {duration(seconds)} of one core."
    )
    ending = "Take it out of the study too, or the next run computes it again."
    if plan.leaves_gaps:
        ending = "These cells stay in the grid, as NaN, until a study that names them is run."
    return [head, *lines, ending]
