"""The ways in which people name a domain."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from ..basics.activity import activity
from ..basics.arrays import scalar
from ..basics.errors import InputError, blame, suggestion
from ..readers import values
from .ball import Ball, Disk
from .base import Domain
from .box import Box
from .mesh import Mesh
from .meshing import read_mesh
from .simplices import Simplices

Specification = tuple[float, ...] | dict[str, Any]
"""Side lengths, or the keys of a shape or of a mesh."""

SHAPES = {"disk": Disk, "ball": Ball}


class MeshAtHand(str):
    """The name of a mesh file, together with what was once read from it. The file may be gone."""

    geometry: Simplices
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, name: str, mesh: Mesh) -> Self:
        named = cls(name)
        named.geometry, named.remarks = mesh.geometry, mesh.remarks
        return named


_UNIT_BOXES = {"interval": 1, "square": 2, "cube": 3}
_MESH_KEYS: dict[str, Callable[[Any], Any]] = {
    "mesh": lambda name: name if isinstance(name, MeshAtHand) else str(name),
    "scale": values.side,
    "join": values.switch,
    "curved": values.switch,
}
_FILE_NAME = re.compile(r".*\.[a-z]\w*", re.IGNORECASE)
_INTERVAL = re.compile(r"[(\[]([^,]+),([^,]+?)[)\]]\s*(?:[x×*]\s*(?=[(\[])|$)")
_ANY_NUMBER = values.number(-1e308, 1e308)


def specification(given: Any) -> Specification:
    """Reduce any of the ways to write a domain to one canonical form."""
    given = scalar(given)
    if isinstance(given, Disk | Ball):
        return {"shape": type(given).__name__.lower(), "radius": given.radius}
    if isinstance(given, Box):
        return given.lengths
    if isinstance(given, os.PathLike):
        return {"mesh": os.fspath(given)}
    if isinstance(given, str):
        return _from_text(given.strip())
    if isinstance(given, Mapping):
        return _from_keys({values.key(key): item for key, item in given.items()})
    return _sides(values.items(given, 1000))


def domain_from(given: Any) -> Domain:
    """Build the domain that a user has named. A mesh comes without its eigenpairs."""
    if isinstance(given, Domain):
        return given
    found = specification(given)
    if isinstance(found, tuple):
        return Box(found)
    if isinstance(found.get("mesh"), MeshAtHand):
        return Mesh(found["mesh"].geometry, remarks=found["mesh"].remarks)
    if "mesh" in found:
        options = {key: value for key, value in found.items() if key != "mesh"}
        with activity("reading the mesh"):
            return read_mesh(Path(found["mesh"]).expanduser(), **options)
    return SHAPES[found["shape"]](found["radius"])


def _from_text(text: str) -> Specification:
    word = values.key(text).removeprefix("unit_").replace("disc", "disk")
    if word in SHAPES:
        return _from_keys({"shape": word})
    if word in _UNIT_BOXES:
        return (1.0,) * _UNIT_BOXES[word]
    if "," in text and not _INTERVAL.sub("", text):
        return _sides(_INTERVAL.findall(text))
    try:
        return (values.side(text),)
    except InputError:
        if _FILE_NAME.fullmatch(text):
            return {"mesh": text}
        raise InputError(
            f"{text[:60]!r} is no domain; write side lengths such as domain = [1.5, 1], "
            'or domain = "disk", "ball" or "drum.msh"'
        ) from None


def _from_keys(given: dict[str, Any]) -> Specification:
    allowed = _MESH_KEYS.keys() if "mesh" in given else {"shape", "radius"}
    if unknown := sorted(given.keys() - allowed):
        if unknown[0] in _MESH_KEYS:
            raise InputError(f'{unknown[0]} is for a mesh, as in {{ mesh = "drum.msh", ... }}')
        raise InputError(
            f"unknown key {unknown[0]!r}; {suggestion(unknown[0], {*allowed, 'mesh'})}"
        )
    if "mesh" in given:
        found = {}
        for key, value in given.items():
            with blame(key):
                found[key] = _MESH_KEYS[key](value)
        return found
    if (shape := values.key(given.get("shape", "")).replace("disc", "disk")) not in SHAPES:
        raise InputError(
            f'unknown shape {shape!r}; choose "disk" or "ball", or give side lengths, as in '
            "domain = [1.5, 1]"
        )
    return {"shape": shape, "radius": SHAPES[shape](given.get("radius", Disk.radius)).radius}


def _sides(items: list[Any]) -> tuple[float, ...]:
    """Read a box's sides from lengths, or from the ends of intervals.

    No length is 0 or less, so [0, 3] can only be the ends of an interval.
    """
    if not any(map(values.is_list, items)):
        numbers = list(map(_ANY_NUMBER, items))
        pairs = list(zip(numbers[::2], numbers[1::2], strict=False))
        if len(numbers) % 2 or not all(low <= 0 and low < high for low, high in pairs):
            return Box(tuple(items)).lengths
        items = pairs
    ends = [list(map(_ANY_NUMBER, values.items(item, 1000))) for item in items]
    if not all(len(pair) == 2 and pair[0] < pair[1] for pair in ends):
        raise InputError("give side lengths, such as domain = [1.5, 1], or [[0, 1.5], [0, 1]]")
    lengths = Box(tuple(high - low for low, high in ends)).lengths
    if any(low for low, _ in ends):
        shifts = [
            f"{axis} by {axis} {'-' if low < 0 else '+'} {abs(low):g}"
            for axis, (low, _) in zip("xyz", ends, strict=False)
            if low
        ]
        raise InputError(
            f"a box starts at 0; write domain = [{', '.join(f'{x:.15g}' for x in lengths)}], and "
            f"in formulas replace {' and '.join(shifts)}"
        )
    return lengths
