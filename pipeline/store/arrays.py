"""Zarr metadata, written out in full so that it is the same under every version of the library."""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.store import Store
from zarr.storage import MemoryStore, StorePath

from ..errors import DamagedStoreError
from .location import Location

Variables = Mapping[str, tuple[Sequence[str], NDArray[Any]]]
_FILLS = {"float64": "NaN", "int64": 0, "string": ""}


def to_json(document: Any) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode()


def group_metadata(attributes: Mapping[str, Any]) -> bytes:
    return to_json({"zarr_format": 3, "node_type": "group", "attributes": attributes})


def read_attributes(location: Location, group: str = "") -> dict[str, Any] | None:
    """None if there is no such group; ValueError if its metadata cannot be read."""
    if (content := location.get(f"{group}/zarr.json".lstrip("/"))) is None:
        return None
    try:
        return dict(json.loads(content).get("attributes", {}))
    except (AttributeError, TypeError, RecursionError) as error:
        raise ValueError(error) from None


def array_metadata(
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    kind: str = "float64",
    *,
    padded: bool = True,
) -> dict[str, Any]:
    """Random numbers do not compress, but the padding of a chunk that is not yet full does."""
    codecs: list[dict[str, Any]] = [{"name": "bytes", "configuration": {"endian": "little"}}]
    if kind == "string":
        codecs = [{"name": "vlen-utf8", "configuration": {}}]
    if padded:
        codecs.append({"name": "zstd", "configuration": {"level": 1, "checksum": False}})
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": kind,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILLS[kind],
        "codecs": [*codecs, {"name": "crc32c"}],
        "dimension_names": list(dimensions),
        "attributes": {},
    }


def array_at(store: Store, path: str, metadata: dict[str, Any]) -> Any:
    """An array from metadata that the caller knows, so that none has to be read."""
    config: Any = {"write_empty_chunks": True}
    return zarr.Array(zarr.AsyncArray(metadata, StorePath(store, path), config))  # type: ignore[call-overload]


def digest(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data.cast("B") if array.size else b"")


def whole_array(name: str, dimensions: Sequence[str], values: NDArray[Any]) -> dict[str, bytes]:
    """The two files of a small array."""
    kind = {"f": "float64", "i": "int64"}.get(values.dtype.kind, "string")
    metadata = array_metadata(dimensions, values.shape, values.shape, kind, padded=False)
    chunks: dict[str, Any] = {}
    array_at(MemoryStore(chunks), name, metadata)[...] = values
    files = {key: chunk.to_bytes() for key, chunk in chunks.items()}
    return files | {f"{name}/zarr.json": to_json(metadata)}


def _checksum(files: Mapping[str, bytes], attributes: Mapping[str, Any]) -> int:
    # The trailers are left out: a CRC over a message and its own CRC would say little.
    return zlib.crc32(b"".join(files[key][:-4] for key in sorted(files)) + to_json(attributes))


def save_group(
    location: Location, group: str, variables: Variables, attributes: Mapping[str, Any]
) -> None:
    """Store small arrays. The group's own metadata comes last, and vouches for them."""
    files: dict[str, bytes] = {}
    for name, (dimensions, values) in variables.items():
        files |= whole_array(name, dimensions, values)
    location.remove(group)
    for key, content in files.items():
        location.put(f"{group}/{key}", content)
    seal = {"files": list(files), "checksum": _checksum(files, attributes)}
    location.put(f"{group}/zarr.json", group_metadata({**attributes, "seal": seal}))


def load_group(location: Location, group: str) -> tuple[Variables, dict[str, Any]]:
    try:
        attributes = read_attributes(location, group) or {}
        seal = attributes.pop("seal")
        files = {key: location.get(f"{group}/{key}") or b"" for key in seal["files"]}
        if _checksum(files, attributes) != seal["checksum"]:
            raise ValueError
        variables = {}
        for key in files:
            name, file = key.split("/")
            if file == "zarr.json":
                metadata = json.loads(files[key])
                values = array_at(location.zarr, f"{group}/{name}", metadata)[...]
                plain = values.tolist() if metadata["data_type"] == "string" else values
                variables[name] = metadata["dimension_names"], np.asarray(plain)
    except (KeyError, TypeError, ValueError):
        raise DamagedStoreError(f"{location}/{group} is missing or damaged") from None
    return variables, attributes
