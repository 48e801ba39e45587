"""The geometry of triangles and tetrahedra whose edges may be parabolas."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..basics.arrays import Floats, Integers

EDGES = {2: [(0, 1), (1, 2), (0, 2)], 3: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]}
"""The corners of each edge, by dimension, in the order of a quadratic element's nodes."""

_NEWTON_STEPS = 8
_CONVERGED = 1e-7  # the largest last step of Newton's method, in shares, that counts as converged
_LEAST_SHARE = -0.1  # keeps Newton's method near the element
_BULGE_REACH = 1.5  # bounds the sum of the edges' weights 4 s_i s_j, even in a tetrahedron


@dataclass(frozen=True, eq=False)
class Simplices:
    """The elements of a mesh. A place in one is given by *shares*, its barycentric coordinates."""

    vertices: Floats  # (vertex, axis)
    elements: Integers  # (element, corner)
    bulges: Floats | None = None
    """The vector from each straight edge's middle to the curved one's, as (element, edge, axis)."""

    @property
    def dimension(self) -> int:
        return int(self.vertices.shape[1])

    @cached_property
    def corners(self) -> Floats:
        return self.vertices[self.elements]

    @cached_property
    def diameters(self) -> Floats:
        pairs = combinations(self.corners.swapaxes(0, 1), 2)
        return np.asarray(np.max([np.linalg.norm(a - b, axis=1) for a, b in pairs], axis=0))

    @cached_property
    def _faces(self) -> tuple[Integers, Integers]:
        """For each distinct face, where it first occurs and how many elements have it.

        The place is element * corners + the corner opposite the face.
        """
        count = self.dimension + 1
        faces = np.stack([np.delete(self.elements, i, axis=1) for i in range(count)], axis=1)
        faces = np.sort(faces.reshape(-1, self.dimension), axis=1)
        return np.unique(faces, axis=0, return_index=True, return_counts=True)[1:]

    @property
    def most_elements_on_a_face(self) -> int:
        return int(self._faces[1].max())

    @cached_property
    def boundary(self) -> tuple[Integers, Integers]:
        """For each face on the boundary, its element and the corner that it lacks."""
        first, counts = self._faces
        return np.divmod(first[counts == 1], self.dimension + 1)

    def on_boundary(self, shares: Floats) -> Floats:
        """Map (point, corner) shares of a face onto every boundary face, as (face, point, axis)."""
        element, lacking = self.boundary
        whole = np.array([np.insert(shares, i, 0, axis=1) for i in range(self.dimension + 1)])
        return self.points(element[:, None], whole[lacking])

    def points(self, element: Integers, shares: Floats) -> Floats:
        """Map barycentric coordinates in the elements to Cartesian ones, with curved edges."""
        found = _combined(shares, self.corners[element])
        if self.bulges is None:
            return found
        i, j = np.transpose(EDGES[self.dimension])
        weights = 4 * shares[..., i] * shares[..., j]
        return found + _combined(weights, self.bulges[element])

    def tangents(self, element: Integers, shares: Floats) -> Floats:
        """The Jacobian of `points`, as (..., direction, axis).

        Direction i is that in which a share passes from corner 0 to corner i + 1.
        """
        slopes = self.corners[element]
        if self.bulges is not None:
            slopes = slopes + 0 * shares[..., None]
            for edge, (i, j) in enumerate(EDGES[self.dimension]):
                bulge = 4 * self.bulges[element, edge]
                slopes[..., i, :] += shares[..., j, None] * bulge
                slopes[..., j, :] += shares[..., i, None] * bulge
        return np.asarray(slopes[..., 1:, :] - slopes[..., :1, :])

    def signed_volumes(self, shares: Floats) -> Floats:
        """Each element's Jacobian determinant at `shares`, times the unit simplex's volume."""
        tangents = self.tangents(np.arange(len(self.elements)), shares)
        return np.asarray(np.linalg.det(tangents) / math.factorial(self.dimension))

    def holders(self, points: Floats, margin: float) -> tuple[Integers, Integers, Floats]:
        """Locate points in the mesh. Return the point, the element and the shares of each hit.

        An element holds a point if none of the point's shares in it is below -`margin`.
        """
        from scipy.spatial import KDTree

        centres = self.corners.mean(axis=1)
        reach = np.linalg.norm(self.corners - centres[:, None], axis=2).max(axis=1)
        bulge = 0.0 if self.bulges is None else np.linalg.norm(self.bulges, axis=2).max(axis=1)
        nearby = KDTree(points).query_ball_point(
            centres, reach * (1 + 8 * margin) + _BULGE_REACH * bulge
        )
        element = np.repeat(np.arange(len(centres)), [len(near) for near in nearby])
        point = np.concatenate(nearby).astype(np.int64)
        inverses = np.linalg.inv(self.corners[:, 1:] - self.corners[:, :1])
        local = np.einsum("pa,pad->pd", points[point] - self.corners[element, 0], inverses[element])
        shares = np.column_stack([1 - local.sum(axis=1), local])
        if self.bulges is not None:
            # How far the bulges can change a share: only such points may be inside.
            slack = _BULGE_REACH * np.abs(self.bulges @ inverses).sum(axis=2).max(axis=1)[element]
            bent = np.flatnonzero((slack > 0) & (shares.min(axis=1) >= -slack - margin))
            shares[bent] = self._straightened(points[point[bent]], element[bent], shares[bent])
        inside = shares.min(axis=1) >= -margin
        return point[inside], element[inside], shares[inside]

    def _straightened(self, points: Floats, element: Integers, shares: Floats) -> Floats:
        """Invert `points` on curved elements by Newton's method. NaN marks no convergence."""
        for _ in range(_NEWTON_STEPS):
            shares = np.maximum(shares, _LEAST_SHARE)
            shares /= shares.sum(axis=1, keepdims=True)
            miss = points - self.points(element, shares)
            tangents = self.tangents(element, shares).swapaxes(1, 2)
            tangents[np.linalg.det(tangents) == 0] = np.eye(self.dimension)
            step = np.linalg.solve(tangents, miss[..., None])[..., 0]
            shares += np.column_stack([-step.sum(axis=1), step])
        return np.where(np.abs(step).max(axis=1, initial=0)[:, None] < _CONVERGED, shares, np.nan)


def lattice(corners: int, cuts: int) -> Floats:
    """The (point, corner) shares of an even lattice in a simplex, with so many cuts to an edge."""
    return np.divide([i for i in np.ndindex((cuts + 1,) * corners) if sum(i) == cuts], cuts)


def _combined(weights: Floats, vectors: Floats) -> Floats:
    """The sum of (..., term, axis) vectors with (..., term) weights, which are broadcast.

    It goes axis by axis, since NumPy is several times slower along a last axis of two or three.
    """
    terms = range(weights.shape[-1])
    axes = [sum(weights[..., i] * x[..., i] for i in terms) for x in np.moveaxis(vectors, -1, 0)]
    return np.moveaxis(np.array(axes), 0, -1)
