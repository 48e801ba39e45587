"""Zarr metadata and chunks.

Both are made here, and written through `Location`. So they are the same under every version of the
library, and none of its ways to write can pass by the flush to disk.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from ..run_errors import DamagedStoreError
from .location import Location

Variables = Mapping[str, tuple[Sequence[str], NDArray[Any]]]
_FILLS = {"float64": "NaN", "int64": 0, "string": ""}
_TYPES = {"float64": "<f8", "int64": "<i8"}
_ZSTD = Zstd(level=-10)
"""A level of 1 or more would save 4% on random numbers, and read them 15 times slower. Readers
ignore the level in the metadata, which stays as format 1 has it."""


def to_json(document: Any) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode()


def group_metadata(attributes: Mapping[str, Any]) -> bytes:
    return to_json({"zarr_format": 3, "node_type": "group", "attributes": attributes})


def read_attributes(location: Location, group: str = "") -> dict[str, Any] | None:
    """A group's attributes, or None if there is no such group. Raises ValueError if damaged."""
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
    """The Zarr metadata of an array.

    Only an array whose chunks may be `padded` is compressed: padding compresses, and random numbers
    do not.
    """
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


def chunk_key(array: str, *index: int) -> str:
    return ".".join([f"{array}/c", *map(str, index)])


def _is_compressed(metadata: Mapping[str, Any]) -> bool:
    return any(codec["name"] == "zstd" for codec in metadata["codecs"])


def _crc(content: bytes | NDArray[np.uint8]) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")


def encode(metadata: Mapping[str, Any], chunk: NDArray[Any]) -> bytes:
    """The bytes of a chunk's file, which end in their CRC-32C."""
    if metadata["data_type"] == "string":
        raw = VLenUTF8().encode(chunk.astype(object).ravel())
    else:
        raw = np.ascontiguousarray(chunk, _TYPES[metadata["data_type"]]).ravel().data
    content = bytes(_ZSTD.encode(raw) if _is_compressed(metadata) else raw)
    return content + _crc(content)


def decode(metadata: Mapping[str, Any], content: bytes | None) -> NDArray[Any]:
    """A whole chunk, read-only. Raises ValueError if it is missing or damaged."""
    if not content or _crc(body := np.frombuffer(content, np.uint8)[:-4]) != content[-4:]:
        raise ValueError("the checksum does not match")
    try:
        body = _ZSTD.decode(body) if _is_compressed(metadata) else body
    except RuntimeError as error:
        raise ValueError(error) from None
    if metadata["data_type"] == "string":
        values = np.array(VLenUTF8().decode(bytes(body)).tolist())
    else:
        values = np.frombuffer(body, _TYPES[metadata["data_type"]])
    return values.reshape(metadata["chunk_grid"]["configuration"]["chunk_shape"])


def digest(array: NDArray[Any]) -> int:
    """The CRC-32 of an array's values."""
    return zlib_ng.crc32(np.ascontiguousarray(array).data.cast("B") if array.size else b"")


def whole_array(name: str, dimensions: Sequence[str], values: NDArray[Any]) -> dict[str, bytes]:
    """The metadata and the single chunk of a small array, by their keys."""
    kind = {"f": "float64", "i": "int64"}.get(values.dtype.kind, "string")
    metadata = array_metadata(dimensions, values.shape, values.shape, kind, padded=False)
    return {
        chunk_key(name, *[0] * values.ndim): encode(metadata, values),
        f"{name}/zarr.json": to_json(metadata),
    }


def _checksum(files: Mapping[str, bytes], attributes: Mapping[str, Any]) -> int:
    # The trailers are left out: a CRC over a message and its own CRC would say little.
    return zlib_ng.crc32(b"".join(files[key][:-4] for key in sorted(files)) + to_json(attributes))


def save_group(
    location: Location, group: str, variables: Variables, attributes: Mapping[str, Any]
) -> None:
    """Store small arrays. The group's own metadata comes last, and vouches for them."""
    files: dict[str, bytes] = {}
    for name, (dimensions, values) in variables.items():
        files |= whole_array(name, dimensions, values)
    location.remove(group)
    location.put_all((f"{group}/{key}", content) for key, content in files.items())
    seal = {"files": list(files), "checksum": _checksum(files, attributes)}
    location.put(f"{group}/zarr.json", group_metadata({**attributes, "seal": seal}))


def load_group(location: Location, group: str) -> tuple[Variables, dict[str, Any]]:
    """Read what `save_group` stored. Raises DamagedStoreError if any of it has changed."""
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
                chunk = files[chunk_key(name, *[0] * len(metadata["shape"]))]
                variables[name] = metadata["dimension_names"], decode(metadata, chunk).copy()
    except (KeyError, TypeError, ValueError):
        raise DamagedStoreError(f"{location}/{group} is missing or damaged") from None
    return variables, attributes
