"""Any domain that triangles or tetrahedra cover, with quadratic finite elements."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..basics.activity import activity
from ..basics.arrays import Flags, Floats, Integers
from ..basics.errors import InputError
from ..formulas.trees import AXES
from .base import Basis, Domain, tensor_points
from .boundaries import DIRICHLET, NEUMANN, Boundary, without_axes
from .charts import MeshChart, gauss
from .simplices import Simplices, lattice
from .thinning import ThinRule, thinned, thinned_count

_MARGIN = 1e-9
# Quadratic elements overestimate an eigenvalue by about (h sqrt(λ))^4 / 720.
_ONE_PERCENT = 1.64
_LEAST_ORDER, _MOST_ORDER = 4, 12
"""The range of the degree to which a quadrature is exact. A product of two modes has degree 4."""

_ENLARGED: "WeakKeyDictionary[Mesh, dict[int, Mesh]]" = WeakKeyDictionary()
"""What `with_modes` has made of each mesh, since every point of a study asks for the same."""
_THINNED: "WeakKeyDictionary[Mesh, dict[tuple[int, float], ThinRule]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Mesh(Domain):
    """A geometry, and the eigenpairs found so far.

    An eigensolver picks signs, and directions within an eigenspace, at will. So eigenpairs are
    found once, by `with_modes`, and only ever added to.
    """

    geometry: Simplices
    eigenvalues: Floats = field(default_factory=lambda: np.zeros(0))
    eigenvectors: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (node, mode)
    remarks: tuple[str, ...] = ()
    boundary: Boundary = DIRICHLET
    is_exact = False
    profiled_modes = 16
    unmeasured_errors = (
        "The error counts the mesh only as far as its eigenfunctions are smooth: not a re-entrant "
        "corner, and not a curved boundary that was drawn with straight sides."
    )

    @property
    def in_words(self) -> str:
        kind = "triangles" if self.dimension == 2 else "tetrahedra"
        curved = "" if self.geometry.bulges is None else "curved "
        size = np.abs(self.bounds).max()
        ends = np.round(self.bounds / size, 9) * size + 0.0
        ranges = [
            f"{a} from {low:.4g} to {high:.4g}" for a, low, high in zip(AXES, *ends, strict=False)
        ]
        return f"mesh of {len(self.geometry.elements)} {curved}{kind}, with {', '.join(ranges)}"

    @property
    def dimension(self) -> int:
        return self.geometry.dimension

    @cached_property
    def bounds(self) -> Floats:
        points = self.geometry.vertices if self.geometry.bulges is None else self._boundary_points
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def _volumes(self) -> Floats:
        if self.geometry.bulges is not None:
            return np.asarray(self.quadratic_space.dx.sum(axis=1))
        return np.abs(self.geometry.signed_volumes(np.eye(self.dimension + 1)[0]))

    @property
    def volume(self) -> float:
        return float(self._volumes.sum())

    def space(self, order: int = _LEAST_ORDER) -> Any:
        """The scikit-fem basis, with a quadrature exact to the given degree."""
        try:
            import skfem
        except ImportError:
            raise InputError("meshes need scikit-fem: install Ergowave's `mesh` extra") from None
        geometry = self.geometry
        arrays = map(np.ascontiguousarray, (geometry.vertices.T, geometry.elements.T))
        if self.dimension == 2:
            mesh, curved, element = skfem.MeshTri(*arrays), skfem.MeshTri2, skfem.ElementTriP2()
        else:
            mesh, curved, element = skfem.MeshTet(*arrays), skfem.MeshTet2, skfem.ElementTetP2()
        if geometry.bulges is not None:
            mesh = curved.from_mesh(mesh)
            middles = mesh.dofs.element_dofs[self.dimension + 1 :]
            mesh.doflocs[:, middles] = mesh.doflocs[:, middles] + geometry.bulges.T
        return skfem.Basis(mesh, element, quadrature=_reference_rule(self.dimension, order))

    @cached_property
    def quadratic_space(self) -> Any:
        return self.space()

    def contains(self, points: Floats) -> Flags:
        return np.isin(np.arange(len(points)), self.geometry.holders(points, _MARGIN)[0])

    @cached_property
    def _boundary_points(self) -> Floats:
        """Points that lie close together all over the boundary."""
        cuts = 16 if self.dimension == 2 else 6
        return self.geometry.on_boundary(lattice(self.dimension, cuts)).reshape(-1, self.dimension)

    @cached_property
    def _boundary_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._boundary_points)

    def depth(self, points: Floats) -> Floats:
        return np.asarray(self._boundary_tree.query(points)[0])

    def with_boundary(self, boundary: Boundary) -> "Mesh":
        if without_axes(boundary) == self.boundary:
            return self
        if boundary != DIRICHLET and self._pieces() > 1:
            raise InputError(
                "each separate piece of this mesh would have a constant mode of its own; join the "
                "pieces, or run them one by one"
            )
        return Mesh(self.geometry, remarks=self.remarks, boundary=boundary)

    def _pieces(self) -> int:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        elements, size = self.geometry.elements, len(self.geometry.vertices)
        ends = np.repeat(elements[:, 0], elements.shape[1]), elements.ravel()
        _, pieces = connected_components(coo_array((np.ones(elements.size), ends), (size, size)))
        return len(np.unique(pieces[elements]))

    def with_modes(self, modes: int) -> "Mesh":
        """This mesh with at least `modes` eigenpairs. Those that it has stay as they are."""
        if modes <= len(self.eigenvalues):
            return self
        if modes not in (found := _ENLARGED.setdefault(self, {})):
            with activity(
                f"finding {modes} eigenpair(s) on {len(self.geometry.elements)} elements"
            ):
                found[modes] = self._solved(modes)
        return found[modes]

    def _solved(self, modes: int) -> "Mesh":
        space, known = self.quadratic_space, len(self.eigenvalues)
        if self.has_constant_mode and not known:
            constant = np.full((space.N, 1), space.dx.sum() ** -0.5)
            return replace(self, eigenvalues=np.zeros(1), eigenvectors=constant).with_modes(modes)
        from scipy.sparse.linalg import LinearOperator, eigsh, splu
        from skfem.models.poisson import laplace, mass

        inner, shift = space.complement_dofs(space.get_dofs()), 0.0
        if self.has_constant_mode:  # which makes the stiffness singular
            inner, shift = np.arange(space.N), -1 / np.ptp(self.bounds, axis=0).max() ** 2
        if modes > len(inner) // 2:
            raise InputError(
                f"the mesh has {len(inner)} inner nodes, too few for {modes} mode(s); refine it"
            )
        stiffness, gram = (form.assemble(space)[inner][:, inner] for form in (laplace, mass))
        old = self.eigenvectors[inner] if known else np.zeros((len(inner), 0))
        shifted = stiffness - shift * gram if shift else stiffness
        solve = splu(shifted.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve

        def without_old(x: Floats) -> Floats:
            return np.asarray(x - old @ (old.T @ (gram @ x)))

        inverse = LinearOperator(gram.shape, lambda x: without_old(solve(x)), dtype=float)
        probe = np.sin(np.arange(len(inner)) ** 2.0 + 1)
        start = without_old(probe)
        # A few more than needed, as Lanczos finds the last copies of a repeated eigenvalue late.
        wanted = min(modes + 8, len(inner) - 1) - known
        values, vectors = eigsh(stiffness, wanted, gram, sigma=shift, OPinv=inverse, v0=start)
        keep = np.argsort(values)[: modes - known]
        eigenvectors = np.zeros((space.N, modes))
        eigenvectors[inner] = np.hstack([old, vectors[:, keep] * np.sign(probe @ vectors[:, keep])])
        if not known:
            eigenvectors[:, 0] *= np.sign(eigenvectors[:, 0].sum())
        eigenvalues = np.maximum.accumulate(np.append(self.eigenvalues, values[keep]))
        return replace(self, eigenvalues=eigenvalues, eigenvectors=eigenvectors)

    @cached_property
    def _highest_frequency(self) -> float:
        """The frequency up to which the elements give an eigenvalue to about 1%."""
        typical = np.average(self.geometry.diameters**4, weights=self._volumes) ** 0.25
        return float(_ONE_PERCENT / typical)

    def eigenvalue_errors(self, modes: int) -> Floats:
        """A re-entrant corner makes the true errors larger than these."""
        return np.asarray(0.01 * (self.eigenvalues[:modes] / self._highest_frequency**2) ** 2)

    def resolved_modes(self) -> int:
        return int((np.sqrt(self.eigenvalues) <= self._highest_frequency).sum())

    def resolvable_modes(self) -> int:
        """About how many eigenvalues the elements can give to 1%, by Weyl's law."""
        per_volume = {2: 1 / (4 * math.pi), 3: 1 / (6 * math.pi**2)}[self.dimension]
        return int(per_volume * self.volume * self._highest_frequency**self.dimension)

    @property
    def useful_modes(self) -> int:
        """Three times what it resolves. The later modes are faded out, and add to the doubt."""
        most = min(self.max_modes, max(len(self.geometry.elements) // 4, 1))
        return min(max(3 * self.resolvable_modes(), self.profiled_modes), most)

    @property
    def modes_at_hand(self) -> int:
        return min(self.useful_modes, len(self.eigenvalues))

    def geometry_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {name: getattr(self.geometry, name) for name in ("vertices", "elements", "bulges")}
        return {name: array for name, array in arrays.items() if array is not None}

    def arrays(self) -> dict[str, NDArray[Any]]:
        eigenpairs = {"eigenvalues": self.eigenvalues, "eigenvectors": self.eigenvectors}
        return self.geometry_arrays() | eigenpairs

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], remarks: Iterable[str] = ()) -> "Mesh":
        """The mesh whose `arrays` these are."""
        parts = dict(arrays)
        eigenvalues, eigenvectors = parts.pop("eigenvalues"), parts.pop("eigenvectors")
        boundary = NEUMANN if eigenvalues[0] == 0 else DIRICHLET
        return cls(Simplices(**parts), eigenvalues, eigenvectors, tuple(remarks), boundary)

    def chart(self, modes: int = 1, oversampling: float = 0.0) -> MeshChart:
        """The elements serve for every N, so no eigenpair has to be found."""
        return MeshChart(self.geometry)

    def basis(self, modes: int) -> "Elements":
        return Elements(self.with_modes(modes), modes)


def _order_for(oversampling: float) -> int:
    return min(max(_LEAST_ORDER, math.ceil(2 * oversampling)), _MOST_ORDER)


def _reference_rule(dimension: int, order: int) -> tuple[Floats, Floats]:
    """The nodes and the weights of a rule on the unit simplex that is exact to the given degree."""
    from skfem.quadrature import get_quadrature_tri

    nodes, weights = get_quadrature_tri(order) if dimension == 2 else _conical(order)
    return nodes, weights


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
        point, element, shares = self.mesh.geometry.holders(points, _MARGIN)
        values = np.zeros((len(points), len(self.eigenvalues)))
        values[point] = self._inside(element, shares, None)
        return values

    def slopes_at(self, points: Floats, axis: int) -> Floats:
        """A slope jumps between elements. On their common boundary it is the mean of theirs."""
        point, element, shares = self.mesh.geometry.holders(points, _MARGIN)
        values = np.zeros((len(points), len(self.eigenvalues)))
        np.add.at(values, point, self._inside(element, shares, axis))
        return np.asarray(values / np.bincount(point, minlength=len(points)).clip(1)[:, None])

    def _inside(self, element: Integers, shares: Floats, axis: int | None) -> Floats:
        found = np.zeros((len(element), len(self.eigenvalues)))
        for nodes, weights in zip(*(x.T for x in self.stencil(element, shares, axis)), strict=True):
            found += weights[:, None] * self.vectors[nodes]
        return found

    def stencil(
        self, element: Integers, shares: Floats, axis: int | None
    ) -> tuple[Integers, Floats]:
        """For places in elements, the (place, node) nodes and weights that give a value there.

        With an axis, they give the derivative along it.
        """
        space = self.mesh.quadratic_space
        values, slopes = zip(
            *(space.elem.lbasis(shares.T[1:], i) for i in range(space.Nbfun)), strict=True
        )
        weights = np.transpose(values)
        if axis is not None:
            tangents = self.mesh.geometry.tangents(element, shares)
            weights = np.linalg.solve(tangents, np.transpose(slopes))[:, axis]
        return space.element_dofs[:, element].T, weights

    def quadrature_shares(self, oversampling: float) -> Floats:
        """The (point, corner) shares of the points that `quadrature` has in each element."""
        nodes = _reference_rule(self.mesh.dimension, _order_for(oversampling))[0]
        return np.column_stack([1 - nodes.sum(axis=0), *nodes])

    def _space(self, oversampling: float) -> Any:
        order = _order_for(oversampling)
        return self.mesh.quadratic_space if order == _LEAST_ORDER else self.mesh.space(order)

    def point_count(self, oversampling: float) -> int:
        weights = _reference_rule(self.mesh.dimension, _order_for(oversampling))[1]
        return len(self.mesh.geometry.elements) * len(weights)

    def quadrature(self, oversampling: float) -> tuple[Floats, Floats]:
        return _rule(self._space(oversampling))

    def tabulate(self, oversampling: float) -> tuple[Floats, Floats, Floats]:
        space = self._space(oversampling)
        shapes = np.array([space.elem.lbasis(space.X, i)[0] for i in range(space.Nbfun)])
        matrix = shapes.T @ self.vectors[space.element_dofs.T]
        return matrix.reshape(-1, len(self.eigenvalues)), *_rule(space)

    def thin_point_count(self, oversampling: float) -> int:
        whole, modes = self.point_count(oversampling), len(self.eigenvalues)
        return thinned_count(whole, modes, self.mesh.dimension, oversampling)

    def tabulate_thinly(self, oversampling: float) -> tuple[Floats, Floats, Floats]:
        if (count := self.thin_point_count(oversampling)) == self.point_count(oversampling):
            return self.tabulate(oversampling)
        known, key = _THINNED.setdefault(self.mesh, {}), (len(self.eigenvalues), oversampling)
        if key not in known:
            known[key] = thinned(*self.tabulate(oversampling), count)
        return known[key]

    def chart(self, oversampling: float = 0.0) -> MeshChart:
        return self.mesh.chart()

    def _shape_functions(self, chart: MeshChart) -> Floats:
        """The (function, node) values of an element's shape functions at a panel's Gauss nodes."""
        space = self.mesh.quadratic_space
        shares = tensor_points([gauss(chart.nodes)[0]] * chart.dimension)
        local = chart.barycentric(list(shares.T))[0].T[1:]
        return np.array([space.elem.lbasis(local, i)[0] for i in range(space.Nbfun)])

    def first_mode_on(self, chart: MeshChart) -> Floats:
        by_element = self.vectors[self.mesh.quadratic_space.element_dofs.T, 0]
        values = by_element @ self._shape_functions(chart)
        return np.asarray(values).reshape(-1, *[chart.nodes] * chart.dimension)

    def sums(self, chart: MeshChart, weights: Floats, *, of_pairs: bool = False) -> Floats:
        space, shapes = self.mesh.quadratic_space, self._shape_functions(chart)
        weights, by_element = weights.reshape(chart.panels, -1), space.element_dofs.T
        if not of_pairs:
            by_node = np.bincount(by_element.ravel(), (weights @ shapes.T).ravel(), space.N)
            return np.asarray(by_node @ self.vectors)
        vectors = self.vectors[by_element]  # (element, node, mode)
        grams = np.tensordot(weights, shapes[:, None] * shapes, (1, 2))
        return np.tensordot(vectors, grams @ vectors, ([0, 1], [0, 1]))


def _rule(space: Any) -> tuple[Floats, Floats]:
    points = space.mapping.F(space.X)
    return points.reshape(len(points), -1).T, space.dx.ravel()
