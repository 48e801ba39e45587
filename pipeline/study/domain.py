"""The domain of a study, read from a mesh file if need be."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ergowave.solver.domains import SHAPES, Box, Domain, Mesh
from ergowave.solver.errors import InputError

from .schema import Study, blame

MAX_MESH_BYTES = 256 << 20
_SIMPLICES = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]], "tetra": [[0, 1, 2, 3]]}
_FACES = {
    "hexahedron": ["0123", "4567", "0154", "1265", "2376", "3047"],
    "wedge": ["012", "345", "0143", "1254", "2035"],
    "pyramid": ["0123", "014", "124", "234", "304"],
}


def domain_of(study: Study) -> Domain:
    """A mesh comes without eigenpairs."""
    given = study.equation.domain
    if study.equation.mesh_file:
        with blame("equation.domain"):
            return read_mesh(Path(study.equation.mesh_file))
    return SHAPES[given["shape"]](given["radius"]) if isinstance(given, dict) else Box(given)


def read_mesh(path: Path) -> Mesh:
    source = _read(path)
    dimension = max((block.dim for block in source.cells), default=0)
    blocks = [block for block in source.cells if block.dim == dimension]
    kinds = {block.type.rstrip("0123456789") for block in blocks}
    if dimension < 2 or not kinds <= {*_SIMPLICES, *_FACES}:
        found = ", ".join(sorted(kinds)) or "none"
        raise InputError(f"{path} needs triangles or tetrahedra; its elements are: {found}")
    points = np.asarray(source.points, dtype=float)
    if any(((block.data < 0) | (block.data >= len(points))).any() for block in blocks):
        raise InputError(f"an element of {path} names a vertex that is not there; export it again")
    if not np.isfinite(points).all():
        raise InputError(f"a vertex of {path} is not finite; export the mesh again")
    # Some formats repeat a vertex for every element that has it.
    points, merged = np.unique(points + 0.0, axis=0, return_inverse=True)
    pieces = [_cut(block.type.rstrip("0123456789"), merged[block.data]) for block in blocks]
    used, elements = np.unique(np.concatenate(pieces), return_inverse=True)
    vertices = points[used]
    if vertices.shape[1] > dimension:
        extents = np.ptp(vertices, axis=0)
        if extents.min() > 1e-9 * extents.max():
            raise InputError(f"{path} is a surface in space; give a flat region or a solid one")
        vertices = np.delete(vertices, np.argmin(extents), axis=1)
    elements = np.unique(np.sort(elements.reshape(-1, dimension + 1), axis=1), axis=0)
    return Mesh(vertices, elements.astype(np.int64))


def _cut(kind: str, cells: Any) -> Any:
    """Simplices for each cell. Solids are cut from their lowest vertex, so that faces match."""
    if kind not in _FACES:
        return cells[:, _SIMPLICES[kind]].reshape(-1, len(_SIMPLICES[kind][0]))
    count = 1 + int(max("".join(_FACES[kind])))
    apex, pieces = cells[:, :count].min(axis=1, keepdims=True), []
    for face in _FACES[kind]:
        corners = cells[:, list(map(int, face))]
        turned = (np.arange(len(face)) + corners.argmin(axis=1, keepdims=True)) % len(face)
        corners = np.take_along_axis(corners, turned, axis=1)
        for i in range(1, len(face) - 1):
            pieces.append(np.hstack([apex, corners[:, [0, i, i + 1]]])[corners[:, 0] != apex[:, 0]])
    return np.concatenate(pieces)


def _read(path: Path) -> Any:
    try:
        import meshio
    except ImportError:
        raise InputError("meshes need meshio: install Ergowave's `mesh` extra") from None
    if not path.is_file():
        raise InputError(f"there is no mesh file {path}")
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path} is larger than the limit of 256 MiB")
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            return meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio exits when no format fits
        cause = " ".join((chatter.getvalue() or str(error)).split())[:200]
        raise InputError(f"{path} is not a mesh that meshio can read ({cause})") from None
