"""Where nodes of a mesh coincide, or its elements touch and overlap."""

from typing import Any, NamedTuple

import numpy as np

from ...basics.arrays import Flags, Floats, Integers
from ...basics.errors import InputError
from ..simplices import Simplices
from .cells import MeshFile

_SAME_PLACE = 1e-3  # of the shortest edge at either node
_TOUCHING = 1e-4  # of an element's height


class Seams(NamedTuple):
    """How the nodes of a file become the vertices of a mesh, once those that coincide are
    joined."""

    vertex_of: Integers
    """Each node's vertex, or -1 if it is no corner. Vertices come in lexicographic order."""
    nodes: Integers
    """The node that stands for each vertex."""
    doubled: Flags
    """Whether each vertex has another at the same place, as along a slit."""
    remarks: list[str]


def _components(pairs: Integers, count: int) -> Integers:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _sites(points: Floats, reach: Floats) -> Integers:
    """Label the points, so that two share a label if each is within the other's reach."""
    from scipy.spatial import KDTree

    distinct, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    tree, reach = KDTree(distinct), reach[first]
    near = np.flatnonzero(tree.query(distinct, k=2)[0][:, 1] <= reach)
    lists = tree.query_ball_point(distinct[near], reach[near])
    pairs = np.array([(a, b) for a, others in zip(near, lists, strict=True) for b in others], int)
    a, b = pairs.reshape(-1, 2).T
    mutual = np.linalg.norm(distinct[a] - distinct[b], axis=1) <= reach[b]
    return _components(np.column_stack([a, b])[mutual], len(distinct))[which.ravel()]


def find_seams(file: MeshFile, join: bool | None) -> Seams:
    """Find the nodes that coincide, and join all or none of them as `join` says.

    If it is None, pieces that share no node are joined, and a slit within one piece is kept.
    """
    points = file.points
    edges = np.concatenate([cells.corners[:, cells.edges].reshape(-1, 2) for cells in file.cells])
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    shortest = np.full(len(points), lengths.max())
    np.minimum.at(shortest, edges[lengths > 0].ravel(), lengths[lengths > 0].repeat(2))
    nodes = np.unique(edges)
    nodes = nodes[np.lexsort(points[nodes].T[::-1])]
    site = _sites(points[nodes], _SAME_PLACE * shortest[nodes])
    piece = _components(edges, len(points))[nodes]

    crowd = np.bincount(site)
    pieces_at = np.bincount(np.unique(np.column_stack([site, piece]), axis=0)[:, 0])
    is_slit = pieces_at < crowd
    joined = ~is_slit if join is None else np.full(len(crowd), join)
    first_at = np.unique(site, return_index=True)[1]
    leader = np.where(joined[site], first_at[site], np.arange(len(nodes)))
    kept, numbers = np.unique(leader, return_inverse=True)
    vertex_of = np.full(len(points), -1)
    vertex_of[nodes] = numbers

    remarks = []
    if join is None and (seam := np.flatnonzero(joined & (crowd > 1))).size:
        remarks.append(
            f"The mesh has pieces that touch but share no node. They were joined at {len(seam)} "
            f"places, such as {place(points[nodes[first_at[seam[0]]]])}. To keep a wall between "
            "them, write join = false beside `mesh`; join = true silences this."
        )
    if join is None and (slit := np.flatnonzero(is_slit)).size:
        remarks.append(
            f"The mesh has a slit: nodes are doubled at {len(slit)} places, such as "
            f"{place(points[nodes[first_at[slit[0]]]])}. It was kept, as a boundary. To "
            "close it, write join = true beside `mesh`; join = false silences this."
        )
    if (apart := len(np.unique(_components(vertex_of[edges], len(kept))))) > 1 and join is None:
        remarks.append(f"The mesh falls into {apart} separate pieces, each with its own boundary.")
    doubled = (crowd > 1)[site[kept]] & ~joined[site[kept]]
    return Seams(vertex_of, nodes[kept], doubled, remarks)


def place(point: Any) -> str:
    """Write a point's coordinates for a message."""
    size = np.abs(point).max() or 1.0
    return "(" + ", ".join(f"{round(x / size, 9) * size + 0.0:.4g}" for x in point) + ")"


def check_elements(geometry: Simplices) -> None:
    """Refuse an element that is flat, or so bent that it folds over."""
    units = np.eye(geometry.dimension + 1)
    places = units[:1] if geometry.bulges is None else 0.9 * units + 0.1 * units.mean(axis=0)
    volumes = np.array([geometry.signed_volumes(shares) for shares in places])
    flat = np.abs(volumes).min(axis=0) <= 1e-12 * geometry.diameters**geometry.dimension
    folded = np.ptp(np.sign(volumes), axis=0) > 0
    for faulty, fault in (
        (flat, "has no volume; remesh the domain"),
        (folded, "is so curved that it folds over; refine there, or write curved = false"),
    ):
        if faulty.any():
            centre = geometry.corners[np.argmax(faulty)].mean(axis=0)
            raise InputError(f"the element at {place(centre)} {fault}")


def check_contacts(geometry: Simplices, doubled: Flags, *, walls_are_meant: bool) -> None:
    """Refuse elements that overlap, and those that touch without sharing their face."""
    d, (owner, lacking) = geometry.dimension, geometry.boundary
    everyone = np.arange(len(geometry.elements))
    centres = geometry.points(everyone, np.full(d + 1, 1 / (d + 1)))
    faces = geometry.elements[owner][np.arange(d + 1) != lacking[:, None]].reshape(-1, d)
    middles = geometry.on_boundary(np.full((1, d), 1 / d))[:, 0]
    rim = geometry.vertices[np.unique(faces)]
    points = np.concatenate([centres, middles, rim])
    owners = np.concatenate([everyone, owner, np.full(len(rim), -1)])
    on_slit = np.concatenate([everyone < 0, doubled[faces].any(axis=1), np.zeros(len(rim), bool)])

    point, element, shares = geometry.holders(points, _TOUCHING)
    foreign = (element != owners[point]) & (shares.max(axis=1) < 1 - 2 * _SAME_PLACE)
    inside = foreign & ((shares.min(axis=1) > 10 * _TOUCHING) | (point < len(centres)))
    if inside.any() or geometry.most_elements_on_a_face > 2:
        where = f" at {place(points[point[inside][0]])}" if inside.any() else ""
        raise InputError(
            f"elements of the mesh overlap{where}; fuse the shapes before meshing them (in gmsh, "
            "with BooleanUnion or BooleanFragments)"
        )
    if (touching := foreign & ~on_slit[point]).any() and not walls_are_meant:
        raise InputError(
            f"elements touch at {place(points[point[touching][0]])}, but their nodes do not match "
            "there; fuse the shapes before meshing them (in gmsh, with BooleanFragments), or write "
            "join = false beside `mesh` if a wall is meant"
        )
