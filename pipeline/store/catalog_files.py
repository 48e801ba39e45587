"""The root of a store and its copy, which hold the catalog: finding, reading and writing them."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ergowave.solver.basics.errors import InputError

from ..run_errors import DamagedStoreError, RunError
from .chunks import read_attributes
from .formats import decode_catalog, encode_catalog
from .history import remember
from .location import CLAIM, Location
from .manifest import LIMIT_STORE, MESH, Catalog
from .sealed_groups import remove_group

T = TypeVar("T")

ROOT_COPY = "root-copy"

_ROOT, _COPY = "zarr.json", f"{ROOT_COPY}/zarr.json"
_CELL = re.compile(r"N\d+-tau\d+_\d+")
_HARMLESS = {CLAIM, LIMIT_STORE}
_HEAD_BYTES = 256  # they hold the format and the checksum
_MOST_READS = 20  # a command changes the root a few times, so this outlasts several in a row


def save_catalog(location: Location, catalog: Catalog) -> None:
    """Write the catalog, and delete the groups that it discards. The caller holds the claim.

    The first write decides. After a kill, the next command that writes deletes the rest.
    """
    location = location.root
    _write(location, encode_catalog(catalog))
    if catalog.discarded:
        remove_discarded(location, catalog)
        _write(location, encode_catalog(replace(catalog, discarded=[])))


def _write(location: Location, content: bytes) -> None:
    """The root comes first, so its copy is never ahead. Format 1 has to get its copy first."""
    found = {key: location.get(key) for key in (_ROOT, _COPY)}
    order = (_COPY, _ROOT) if found[_ROOT] and not found[_COPY] else (_ROOT, _COPY)
    if outdated := [key for key in order if found[key] != content]:
        if found[_ROOT]:  # a new store must not have a history before it has a root
            remember(location)
        for key in outdated:
            location.put(key, content)
        remember(location)


def remove_discarded(location: Location, catalog: Catalog) -> None:
    """Delete the groups that the catalog has dropped.

    Receipts go first, so that what a kill leaves never claims to hold more than it does.
    """
    for group in catalog.discarded:
        location.root.remove(f"{group}/receipt")
        remove_group(location.root, group)


def _whole_catalog_in(location: Location, group: str) -> Catalog | None:
    """The catalog in a group, or None if it is missing or damaged."""
    try:
        attributes = read_attributes(location, group) or {}
        is_ours = "ergowave_format" in attributes
        return decode_catalog(attributes, str(location)) if is_ours else None
    except InputError:
        raise
    except ValueError:
        return None


def find_catalog(location: Location) -> Catalog | None:
    """Read the catalog from the root or from its copy. There is none where a store may be made.

    Anything else that is not a store is refused.
    """
    location = location.root
    try:
        # Listed first, so that what a new store gains meanwhile is not taken for someone else's.
        names = location.children() if location.get(_ROOT, _HEAD_BYTES) is None else None
        for group in ("", ROOT_COPY):
            if catalog := _whole_catalog_in(location, group):
                return catalog
        names = location.children() if names is None else names
    except NotADirectoryError:
        raise InputError(f"{location} is a file, not a store; name a folder") from None
    except InputError:
        raise
    except Exception as error:  # each file system has errors of its own
        raise InputError(f"cannot read {location}: {error}") from None
    others = {name for name in names - _HARMLESS if not name.startswith(MESH)}
    if any(name == ROOT_COPY or _CELL.match(name) for name in others):
        raise DamagedStoreError(
            f"{location}/zarr.json was edited or is damaged, and the store has no whole copy of "
            "it; restore it from a backup"
        )
    if others:
        raise InputError(
            f"{location} is not an Ergowave store, and is not empty; name a new folder or a store"
        )
    return None


def read_catalog(location: Location) -> Catalog:
    """Read the catalog of a store that has to exist."""
    if catalog := find_catalog(location):
        return catalog
    if LIMIT_STORE in location.children():
        raise InputError(f"{location} holds only the work of `ergowave estimate`, and no sweep")
    raise InputError(f"there is no store at {location}; `ergowave run` makes one")


def damage_to_root(location: Location, catalog: Catalog) -> list[str]:
    """What is wrong with the root of a store whose `catalog` was found. The next run mends it."""
    if _whole_catalog_in(location, "") is None:
        return [f"{_ROOT} was edited or is damaged, so its copy was used"]
    has_copy = all(each.complete and each.stored_format != 1 for each in catalog.manifests)
    if has_copy and _whole_catalog_in(location, ROOT_COPY) is None:
        return [f"{_COPY} is missing or damaged"]
    return []


def revision(location: Location) -> bytes | None:
    """A few bytes that change whenever the catalog does. They take one small read."""
    try:
        return location.root.get(_ROOT, _HEAD_BYTES) or location.root.get(_COPY, _HEAD_BYTES)
    except Exception:  # reading the catalog says what is wrong
        return None


def read_steadily(
    location: Location,
    read: Callable[[Catalog], T],
    stands: Callable[[T], bool] = lambda result: False,
) -> T:
    """Call `read` on the catalog, and again if a run or a drop changed the store meanwhile.

    Readers take no lock, so they may meet files that are gone. A result that `stands` is
    returned in any case.
    """
    for _ in range(_MOST_READS):
        before = revision(location)
        try:
            result = read(read_catalog(location))
        except (InputError, RunError):
            if revision(location) == before:
                raise
        else:
            if stands(result) or revision(location) == before:
                return result
    raise RunError(f"{location} keeps changing while it is read; try again when its run has ended")
