"""The cells of a mesh file, of any shape and order, and the simplices that they are cut into."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Floats, Integers
from ..simplices import EDGES

_FACES = {
    "triangle": ["012"],
    "quad": ["0123"],
    "tetra": ["012", "013", "023", "123"],
    "hexahedron": ["0123", "4567", "0154", "1265", "2376", "3047"],
    "wedge": ["012", "345", "0143", "1254", "2035"],
    "pyramid": ["0123", "014", "124", "234", "304"],
}
DIMENSIONS = {shape: 2 if len(faces) == 1 else 3 for shape, faces in _FACES.items()}
_STRAIGHT = 1e-4  # of an edge's length: files round their coordinates


class Cells(NamedTuple):
    """Cells of one shape. Each row has the corners, in VTK's order, and then any further nodes."""

    shape: str
    nodes: Integers

    @property
    def faces(self) -> list[list[int]]:
        return [list(map(int, face)) for face in _FACES[self.shape]]

    @property
    def corners(self) -> Integers:
        return self.nodes[:, : 1 + max(map(max, self.faces))]

    @property
    def edges(self) -> list[tuple[int, int]]:
        return sorted({_sorted(*edge) for face in self.faces for edge in _around(face)})

    @property
    def order(self) -> int:
        """The polynomial degree of the cells' edges, judged by their number of nodes."""
        count, corners, edges = self.nodes.shape[1], self.corners.shape[1], len(self.edges)
        complete = {_complete(self.shape, order): order for order in range(1, 11)}
        if count in complete:
            return complete[count]
        inner, rest = divmod(count - corners, edges)
        return 1 + (min(inner, 1) if rest else inner)


@dataclass(frozen=True)
class MeshFile:
    """The nodes' coordinates and the cells, as a file gives them."""

    points: Floats
    cells: list[Cells]


def _sorted(a: int, b: int) -> tuple[int, int]:
    return min(a, b), max(a, b)


def _around(face: list[int]) -> Iterator[tuple[int, int]]:
    return pairwise([*face, face[0]])


def _complete(shape: str, order: int) -> int:
    """The number of nodes of a Lagrange element."""
    n = order + 1
    return {
        "triangle": math.comb(n + 1, 2),
        "quad": n**2,
        "tetra": math.comb(n + 2, 3),
        "hexahedron": n**3,
        "wedge": n * math.comb(n + 1, 2),
        "pyramid": n * (n + 1) * (2 * n + 1) // 6,
    }[shape]


def cut(cells: Cells, vertex_of: Integers) -> Integers:
    """Cut cells into simplices, and return each one's vertices as a row.

    A solid is cut from its lowest-numbered vertex, so that the faces of neighbours match.
    """
    corners = vertex_of[cells.corners]
    if cells.shape == "quad":
        pieces = [corners[:, :3], corners[:, [0, 2, 3]]]
    elif cells.shape in ("triangle", "tetra"):
        pieces = [corners]
    else:
        apex, pieces = corners.min(axis=1, keepdims=True), []
        for face in cells.faces:
            ring = corners[:, face]
            turned = (np.arange(len(face)) + ring.argmin(axis=1, keepdims=True)) % len(face)
            ring = np.take_along_axis(ring, turned, axis=1)
            pieces += [np.hstack([apex, ring[:, [0, i, i + 1]]]) for i in range(1, len(face) - 1)]
    simplices = np.sort(np.concatenate(pieces), axis=1)
    # What repeats a vertex is a face at the apex, or a part of a cell that was collapsed.
    return np.asarray(simplices[np.diff(simplices, axis=1).all(axis=1)])


def bulges_of(file: MeshFile, vertex_of: Integers, elements: Integers) -> Floats | None:
    """The `Simplices.bulges` of the elements that `cut` has made, or None if no edge is curved."""
    count = int(vertex_of.max()) + 1
    keys, found = [np.array([-1])], [np.zeros((1, file.points.shape[1]))]
    for cells in file.cells:
        for edge, bulges in _bulges(cells, file.points).items():
            ends = np.sort(vertex_of[cells.corners[:, edge]], axis=1)
            keys.append(ends @ [count, 1])
            found.append(bulges)
    known, first = np.unique(np.concatenate(keys), return_index=True)
    wanted = elements[:, EDGES[elements.shape[1] - 1]] @ [count, 1]
    place = np.searchsorted(known, wanted, side="right") - 1
    result: Floats = np.concatenate(found)[first[np.where(known[place] == wanted, place, 0)]]
    return result if result.any() else None


def _bulges(cells: Cells, points: Floats) -> dict[tuple[int, int], Floats]:
    """How far each edge, and each diagonal of a face, bulges at its middle, by its two corners.

    An edge of any degree becomes the parabola through its ends and its middle.
    """
    if (order := cells.order) == 1:
        return {}
    places = np.arange(order + 1) / order
    at_middle = np.linalg.solve(np.vander(places).T, np.vander([0.5], order + 1)[0])
    found = {}
    for (a, b), inner in zip(cells.edges, _edge_nodes(cells, points, places[1:-1]), strict=True):
        curve = points[cells.nodes[:, [a, *inner, b]]]
        chord = curve[:, -1] - curve[:, 0]
        bulge = at_middle @ curve - (curve[:, 0] + chord / 2)
        squared = np.maximum((chord**2).sum(axis=1, keepdims=True), 1e-300)
        across = bulge - chord * (bulge * chord).sum(axis=1, keepdims=True) / squared
        is_bent = (across**2).sum(axis=1, keepdims=True) > _STRAIGHT**2 * squared
        found[a, b] = np.where(is_bent, bulge, 0.0)
    for face in (face for face in cells.faces if len(face) == 4):
        # A curved face's diagonals pass through its centre.
        ring, sides = points[cells.nodes[:, face]], [found[_sorted(*e)] for e in _around(face)]
        centre, is_bent = ring.mean(axis=1) + np.sum(sides, axis=0) / 2, np.any(sides, axis=(0, 2))
        for i in range(2):
            bulge = centre - ring[:, i::2].mean(axis=1)
            found[_sorted(*face[i::2])] = np.where(is_bent[:, None], bulge, 0.0)
    return found


def _edge_nodes(cells: Cells, points: Floats, places: Floats) -> Integers:
    """Find which columns of `cells.nodes` lie along each edge, as an (edge, place) array.

    Each format has its own order after the corners, so nodes are matched to places by distance.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    first = cells.corners.shape[1]
    sample = points[cells.nodes[:: 1 + len(cells.nodes) // 1000]]
    by_column = sample.swapaxes(0, 1).reshape(cells.nodes.shape[1], -1)
    expected = [(1 - t) * by_column[a] + t * by_column[b] for a, b in cells.edges for t in places]
    columns = linear_sum_assignment(
        cdist(expected, by_column[first:][: len(expected)], "sqeuclidean")
    )[1]
    return np.asarray(first + columns.reshape(len(cells.edges), -1))
