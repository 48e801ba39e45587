"""Reading a mesh file into a checked `Mesh` of triangles or tetrahedra."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...basics.arrays import Floats
from ...basics.errors import InputError, blame
from ...formulas.trees import AXES
from ..mesh import Mesh
from ..simplices import Simplices
from .cells import DIMENSIONS, Cells, MeshFile, bulges_of, cut
from .mesh_files import read_file
from .seams import check_contacts, check_elements, find_seams, place

MAX_ELEMENTS = 200_000
_FLAT = 1e-5  # of the extent: files round their coordinates


def read_mesh(
    path: Path, *, scale: float = 1.0, join: bool | None = None, curved: bool = True
) -> Mesh:
    """Read, cut and check a mesh. The keywords are the keys of a study's `domain`."""
    whole = read_file(path)
    with blame(str(path)):
        file = _body_of(whole)
        file = replace(file, points=file.points * scale + 0.0)
        seams = find_seams(file, join)
        pieces = [cut(cells, seams.vertex_of) for cells in file.cells]
        elements = np.unique(np.concatenate(pieces), axis=0)
        _check_count(len(elements))
        vertices = file.points[seams.nodes]
        bulges = bulges_of(file, seams.vertex_of, elements) if curved else None
        axes, remarks = _axes(vertices, elements.shape[1] - 1)
        geometry = Simplices(vertices @ axes, elements, None if bulges is None else bulges @ axes)
        check_elements(geometry)
        check_contacts(geometry, seams.doubled, walls_are_meant=join is False)
    return Mesh(geometry, remarks=(*seams.remarks, *remarks))


def _check_count(elements: int) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(f"it has more than {MAX_ELEMENTS} triangles or tetrahedra; coarsen it")
    if not elements:
        raise InputError("its elements have no volume; remesh the domain")


def _body_of(file: MeshFile) -> MeshFile:
    """Keep the cells of the highest dimension, grouped by kind, and check their nodes."""
    points, present = file.points, [cells for cells in file.cells if len(cells.nodes)]
    shapes = {cells.shape for cells in present}
    if not shapes & DIMENSIONS.keys() or not shapes <= {*DIMENSIONS, "vertex", "line"}:
        advice = "export triangles, quadrilaterals, tetrahedra or hexahedra"
        if shapes <= {"vertex", "line"}:
            advice = "mesh the surface or the volume too, and in gmsh give it a physical group"
        found = ", ".join(sorted(shapes)) or "none"
        raise InputError(f"it needs triangles or tetrahedra; its elements are: {found}; {advice}")
    dimension = max(DIMENSIONS.get(shape, 0) for shape in shapes)
    kinds: dict[tuple[str, int], list[Cells]] = {}
    for cells in present:
        if DIMENSIONS.get(cells.shape) == dimension:
            kinds.setdefault((cells.shape, cells.nodes.shape[1]), []).append(cells)
    body = [Cells(kind[0], np.concatenate([c.nodes for c in kinds[kind]])) for kind in kinds]
    _check_count(sum(len(cells.nodes) for cells in body))
    if points.ndim != 2 or not dimension <= points.shape[1] <= 3:
        raise InputError(f"its nodes need {dimension} coordinates; export the mesh again")
    if any(((cells.nodes < 0) | (cells.nodes >= len(points))).any() for cells in body):
        raise InputError("an element names a vertex that is not there; export the mesh again")
    if not (np.abs(points) < 1e50).all():
        raise InputError("a vertex is not finite; export the mesh again")
    return MeshFile(points, body)


def _axes(vertices: Floats, dimension: int) -> tuple[Floats, list[str]]:
    """The matrix from the file's coordinates to the domain's, and any remark for the user.

    It lays a flat mesh in space into the plane. Otherwise it is the identity.
    """
    if vertices.shape[1] == dimension:
        return np.eye(dimension), []
    extents = np.ptp(vertices, axis=0)
    if extents.min() <= 1e-9 * extents.max():
        kept = np.delete(np.arange(3), np.argmin(extents))
        first, second = (AXES[axis] for axis in kept)
        text = (
            f"The mesh lies in the file's {first}{second} plane. In the study, x is the file's "
            f"{first}, and y is its {second}."
        )
        return np.eye(3)[:, kept], [] if second == "y" else [text]
    centred = vertices - vertices.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.ptp(centred @ normal) > _FLAT * extents.max():
        raise InputError(
            "it is a curved surface in space; give a flat mesh or a solid one (in gmsh, mesh the "
            "volume too, and give it a physical group)"
        )
    # The two of the file's axes that lie nearest to the plane, laid into it.
    nearest = np.eye(3)[:, np.delete(np.arange(3), np.argmax(np.abs(normal).round(6)))]
    axes, triangle = np.linalg.qr(nearest - np.outer(normal, normal @ nearest))
    axes = (axes * np.sign(np.diag(triangle))).round(12)
    text = (
        f"The mesh is flat but tilted. In the study, x runs along the file's {place(axes[:, 0])}, "
        f"and y along {place(axes[:, 1])}."
    )
    return axes, [text]
