"""Any region that triangles or tetrahedra cover, with quadratic finite elements."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import InputError
from .base import Basis, Domain

MAX_ELEMENTS = 200_000
# Quadratic elements overestimate an eigenvalue by about (h sqrt(λ))^4 / 720.
_ONE_PERCENT = 1.64


@dataclass(frozen=True, eq=False)
class Mesh(Domain):
    """Vertices (vertex, axis), elements (element, corner), and the eigenpairs found so far.

    An eigensolver picks signs, and directions within an eigenspace, at will. So eigenpairs are
    found once, by `with_modes`, and only ever added to.
    """

    vertices: Floats
    elements: Integers
    eigenvalues: Floats = field(default_factory=lambda: np.zeros(0))
    eigenvectors: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (node, mode)

    def __post_init__(self) -> None:
        if len(self.elements) > MAX_ELEMENTS:
            raise InputError(f"the mesh has more than {MAX_ELEMENTS} elements; coarsen it")
        if not np.isfinite(self.vertices).all():
            raise InputError("a vertex of the mesh is not finite; export the mesh again")
        flat = np.flatnonzero(self._volumes <= 1e-12 * self._diameters**self.dimension)
        if len(flat):
            raise InputError(f"element {flat[0]} of the mesh has no volume; remesh the region")
        if self._faces[1].max() > 2:
            raise InputError("elements of the mesh overlap; remesh the region")

    @cached_property
    def _faces(self) -> tuple[Integers, Integers]:
        """Each face's vertices, and how many elements have it."""
        corners = np.sort(self.elements, axis=1)
        faces = np.concatenate([np.delete(corners, i, axis=1) for i in range(self.dimension + 1)])
        return np.unique(faces, axis=0, return_counts=True)

    @cached_property
    def _sides(self) -> Floats:
        corners = self.vertices[self.elements]
        return corners[:, 1:] - corners[:, :1]

    @cached_property
    def _volumes(self) -> Floats:
        return np.asarray(np.abs(np.linalg.det(self._sides)) / math.factorial(self.dimension))

    @cached_property
    def _diameters(self) -> Floats:
        corners = self.vertices[self.elements.T]
        edges = [np.linalg.norm(a - b, axis=1) for a, b in combinations(corners, 2)]
        return np.asarray(np.max(edges, axis=0))

    @property
    def bounds(self) -> Floats:
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def volume(self) -> float:
        return float(self._volumes.sum())

    def space(self, order: int = 4) -> Any:
        """The scikit-fem basis, with a quadrature exact to the given degree."""
        try:
            import skfem
        except ImportError:
            raise InputError("meshes need scikit-fem: install Ergowave's `mesh` extra") from None
        arrays = (np.ascontiguousarray(self.vertices.T), np.ascontiguousarray(self.elements.T))
        if self.dimension == 2:
            return skfem.Basis(skfem.MeshTri(*arrays), skfem.ElementTriP2(), intorder=order)
        return skfem.Basis(skfem.MeshTet(*arrays), skfem.ElementTetP2(), quadrature=_conical(order))

    @cached_property
    def quadratic_space(self) -> Any:
        return self.space()

    def locate(self, points: Floats) -> Integers:
        """The element that holds each point, or -1."""
        from scipy.spatial import KDTree

        found = np.full(len(points), -1)
        corners, inverses = self.vertices[self.elements], np.linalg.inv(self._sides)
        centres = corners.mean(axis=1)
        reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) * (1 + 1e-6)
        nearby = KDTree(points).query_ball_point(centres, reach)
        element = np.repeat(np.arange(len(corners)), [len(near) for near in nearby])
        point = np.concatenate(nearby).astype(int)
        local = np.einsum("pi,pij->pj", points[point] - corners[element, 0], inverses[element])
        inside = (local.min(axis=1) >= -1e-9) & (local.sum(axis=1) <= 1 + 1e-9)
        found[point[inside]] = element[inside]
        return found

    def contains(self, points: Floats) -> Flags:
        return np.asarray(self.locate(points) >= 0)

    @cached_property
    def _boundary(self) -> Any:
        """A search tree of points strewn closely over the boundary."""
        from scipy.spatial import KDTree

        faces, counts = self._faces
        cuts = 16 if self.dimension == 2 else 6
        shares = np.array([i for i in np.ndindex((cuts + 1,) * self.dimension) if sum(i) == cuts])
        points = shares / cuts @ self.vertices[faces[counts == 1]]
        return KDTree(points.reshape(-1, self.dimension))

    def depth(self, points: Floats) -> Floats:
        return np.asarray(self._boundary.query(points)[0])

    def with_modes(self, modes: int) -> "Mesh":
        """This mesh with at least `modes` eigenpairs. Those that it has stay as they are."""
        known = len(self.eigenvalues)
        if modes <= known:
            return self
        space = self.quadratic_space
        from scipy.sparse.linalg import LinearOperator, eigsh, splu
        from skfem.models.poisson import laplace, mass

        inner = space.complement_dofs(space.get_dofs())
        if modes > len(inner) // 2:
            raise InputError(
                f"the mesh has {len(inner)} inner nodes, too few for {modes} modes; refine it"
            )
        stiffness, gram = (form.assemble(space)[inner][:, inner] for form in (laplace, mass))
        old = self.eigenvectors[inner] if known else np.zeros((len(inner), 0))
        solve = splu(stiffness.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve

        def without_old(x: Floats) -> Floats:
            return np.asarray(x - old @ (old.T @ (gram @ x)))

        inverse = LinearOperator(gram.shape, lambda x: without_old(solve(x)), dtype=float)
        probe = np.sin(np.arange(len(inner)) ** 2.0 + 1)
        start = without_old(probe)
        # A few more than needed, as Lanczos finds the last copies of a repeated eigenvalue late.
        wanted = min(modes + 8, len(inner) - 1) - known
        values, vectors = eigsh(stiffness, wanted, gram, sigma=0, OPinv=inverse, v0=start)
        keep = np.argsort(values)[: modes - known]
        eigenvectors = np.zeros((space.N, modes))
        eigenvectors[inner] = np.hstack([old, vectors[:, keep] * np.sign(probe @ vectors[:, keep])])
        if not known:
            eigenvectors[:, 0] *= np.sign(eigenvectors[:, 0].sum())
        eigenvalues = np.maximum.accumulate(np.append(self.eigenvalues, values[keep]))
        return replace(self, eigenvalues=eigenvalues, eigenvectors=eigenvectors)

    @cached_property
    def _highest_frequency(self) -> float:
        """Up to which the elements are fine enough to give an eigenvalue to about 1%."""
        return float(_ONE_PERCENT / np.average(self._diameters**4, weights=self._volumes) ** 0.25)

    def eigenvalue_errors(self) -> Floats:
        """About how much too large each is, as a share. A re-entrant corner makes it more."""
        return np.asarray(0.01 * (self.eigenvalues / self._highest_frequency**2) ** 2)

    def resolved_modes(self) -> int:
        """How many of the known eigenvalues are good to about 1%."""
        return int((np.sqrt(self.eigenvalues) <= self._highest_frequency).sum())

    def resolvable_modes(self) -> int:
        """About how many would be, by Weyl's law, if all were known."""
        per_volume = {2: 1 / (4 * math.pi), 3: 1 / (6 * math.pi**2)}[self.dimension]
        return int(per_volume * self.volume * self._highest_frequency**self.dimension)

    def basis(self, modes: int) -> "Elements":
        return Elements(self.with_modes(modes), modes)


def _conical(order: int) -> tuple[Floats, Floats]:
    """Gauss's rule on a cube collapsed to a tetrahedron: exact to `order`, weights positive."""
    from scipy.special import roots_jacobi

    rules = [roots_jacobi(order // 2 + 1, power, 0) for power in (2, 1, 0)]
    a, b, c = np.meshgrid(*((nodes + 1) / 2 for nodes, _ in rules), indexing="ij")
    weights = np.einsum("i,j,k->ijk", *(weights for _, weights in rules)) / 64
    return np.stack([a, b * (1 - a), c * (1 - a) * (1 - b)]).reshape(3, -1), weights.ravel()


class Elements(Basis):
    def __init__(self, mesh: Mesh, modes: int) -> None:
        self.mesh, self.vectors = mesh, mesh.eigenvectors[:, :modes]
        self.eigenvalues = mesh.eigenvalues[:modes]
        self.wave_numbers = np.arange(1, modes + 1)[:, None]

    def at(self, points: Floats) -> Floats:
        space, element = self.mesh.quadratic_space, self.mesh.locate(points)
        local = space.mapping.invF(points.T[:, :, None], tind=element)[:, :, 0]
        values = np.zeros((len(points), len(self.eigenvalues)))
        for i, nodes in enumerate(space.element_dofs[:, element]):
            values += space.elem.lbasis(local, i)[0][:, None] * self.vectors[nodes]
        return values * (element >= 0)[:, None]

    def _space(self, oversampling: float) -> Any:
        return self.mesh.space(min(max(4, math.ceil(2 * oversampling)), 12))

    def quadrature(self, oversampling: float) -> tuple[Floats, Floats]:
        return _rule(self._space(oversampling))

    def tabulate(self, oversampling: float) -> tuple[Floats, Floats, Floats]:
        space = self._space(oversampling)
        shapes = np.array([space.elem.lbasis(space.X, i)[0] for i in range(space.Nbfun)])
        matrix = shapes.T @ self.vectors[space.element_dofs.T]
        return matrix.reshape(-1, len(self.eigenvalues)), *_rule(space)


def _rule(space: Any) -> tuple[Floats, Floats]:
    points = space.mapping.F(space.X)
    return points.reshape(len(points), -1).T, space.dx.ravel()
