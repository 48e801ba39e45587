"""Groups of small arrays that are written and read as a whole: a mesh, and an analysis.

A group's own metadata is written last, with a checksum that vouches for the rest.
"""

import base64
import contextlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray
from zlib_ng import zlib_ng

from ..run_errors import DamagedStoreError
from .chunks import (
    chunk_name,
    decode,
    group_metadata,
    pack,
    read_attributes,
    to_json,
    unpack,
    whole_array,
)
from .location import Location

Variables = Mapping[str, tuple[Sequence[str], NDArray[Any]]]
"""The dimensions and the values of arrays, by name."""


def _checksum(files: Mapping[str, bytes], attributes: Mapping[str, Any]) -> int:
    # The trailers are left out: a CRC over a message and its own CRC would say little.
    return zlib_ng.crc32(b"".join(files[key][:-4] for key in sorted(files)) + to_json(attributes))


def save_group(
    location: Location,
    group: str,
    variables: Variables,
    attributes: Mapping[str, Any],
    *,
    packed: bool = False,
) -> None:
    """Store the arrays as Zarr arrays, at three inodes each, or `packed` into the metadata."""
    files: dict[str, bytes] = {}
    if packed:
        content = pack({str(i): _plain(values) for i, (_, values) in enumerate(variables.values())})
        dimensions = [" ".join([*axes, name]) for name, (axes, _) in variables.items()]
        arrays = {"dimensions": dimensions, "values": base64.b64encode(content).decode()}
        attributes = {**attributes, "packed": arrays}
    else:
        for name, (axes, values) in variables.items():
            files |= whole_array(name, axes, values)
    seal = {"files": list(files), "checksum": _checksum(files, attributes)}
    metadata = group_metadata({**attributes, "seal": seal})
    if location.get(f"{group}/zarr.json") == metadata:
        with contextlib.suppress(DamagedStoreError):
            load_group(location, group)
            return
    remove_group(location, group)
    location.put_all((f"{group}/{key}", content) for key, content in files.items())
    location.put(f"{group}/zarr.json", metadata)


def _plain(values: NDArray[Any]) -> NDArray[Any]:
    """Labels as text and not as objects, which NumPy would pickle."""
    return values.astype(str) if values.dtype == object else values


def remove_group(location: Location, group: str) -> None:
    """Delete a group. Its seal goes first, so that a reader finds it absent and not damaged."""
    location.delete([f"{group}/zarr.json"])
    location.remove(group)


def load_group(location: Location, group: str) -> tuple[Variables, dict[str, Any]]:
    """Read what `save_group` stored. Raises DamagedStoreError if any of it has changed."""
    try:
        attributes = read_attributes(location, group) or {}
        seal = attributes.pop("seal")
        files = {
            key.removeprefix(f"{group}/"): content or b""
            for key, content in location.get_all([f"{group}/{x}" for x in seal["files"]]).items()
        }
        if _checksum(files, attributes) != seal["checksum"]:
            raise ValueError
        packed = attributes.pop("packed", None)
        return _unpacked(**packed) if packed else _arrays_in(files), attributes
    except (KeyError, TypeError, ValueError):
        key = location.from_root(group)
        raise DamagedStoreError(f"{location}/{key} is missing or damaged") from None


def is_damaged(location: Location, group: str) -> bool:
    """Whether a group fails its seal. One that is absent, or is being replaced, does not."""
    seal = location.get(f"{group}/zarr.json")
    try:
        load_group(location, group)
    except DamagedStoreError:
        return seal is not None and seal == location.get(f"{group}/zarr.json")
    return False


def _unpacked(dimensions: list[str], values: str) -> Variables:
    arrays = unpack(base64.b64decode(values)).values()
    described = (words.split(" ") for words in dimensions)
    return {name: (axes, array) for (*axes, name), array in zip(described, arrays, strict=True)}


def _arrays_in(files: Mapping[str, bytes]) -> Variables:
    variables = {}
    for key in files:
        name, file = key.split("/")
        if file == "zarr.json":
            metadata = json.loads(files[key])
            chunk = files[f"{name}/{chunk_name(*[0] * len(metadata['shape']))}"]
            variables[name] = metadata["dimension_names"], decode(metadata, chunk).copy()
    return variables
