"""Zarr metadata and chunks.

Both are made here, and written through `Location`. So they are the same under every version of the
library, and none of its ways to write can pass by the flush to disk.
"""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from .location import Location

_FILLS = {"float64": "NaN", "int64": 0, "string": ""}
_TYPES = {"float64": "<f8", "int64": "<i8"}
_ZSTD = Zstd(level=-1)
"""A level of 1 or more would save 4% on random numbers, and read them 10 times slower. Much lower
ones skip over padding. Readers ignore the level in the metadata, which stays as format 1 has it."""


def to_json(document: Any, indent: int | None = 1) -> bytes:
    return json.dumps(document, indent=indent, allow_nan=False).encode()


def group_metadata(attributes: Mapping[str, Any], indent: int | None = 1) -> bytes:
    return to_json({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent)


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
    generation: int = 0,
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
        "chunk_key_encoding": {
            "name": "v2" if generation % 2 else "default",
            "configuration": {"separator": "."},
        },
        "fill_value": _FILLS[kind],
        "codecs": [*codecs, {"name": "crc32c"}],
        "dimension_names": list(dimensions),
        "attributes": {},
    }


def chunk_name(*index: int, generation: int = 0) -> str:
    """A chunk's name in its array's folder, such as "c.1.0.0" or "1.0.0".

    Generations alternate between Zarr's two ways to name chunks. So an array can be written again
    in other chunks while its old ones stay as they are.
    """
    return ".".join(map(str, index if generation % 2 else ("c", *index)))


def is_chunk_of(generation: int, name: str) -> bool:
    """Whether a file in an array's folder is named as the chunks of this generation are."""
    return name[0].isdigit() if generation % 2 else name.startswith("c.")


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
        f"{name}/{chunk_name(*[0] * values.ndim)}": encode(metadata, values),
        f"{name}/zarr.json": to_json(metadata),
    }


def pack(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Several arrays as the bytes of one file: NumPy's .npz, compressed as a whole."""
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]
    return bytes(_ZSTD.encode(file.getbuffer()))


def unpack(content: bytes) -> dict[str, NDArray[Any]]:
    """The arrays that `pack` was given. Raises ValueError if the bytes have changed."""
    try:
        with np.load(io.BytesIO(_ZSTD.decode(content))) as file:
            return dict(file)
    except Exception as error:  # Zstandard, ZIP and NumPy each have errors of their own
        raise ValueError(error) from None
