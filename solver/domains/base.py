"""What the solver needs to know about a region."""

import sys
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..basics.arrays import Flags, Floats, Integers
from ..formulas.function import Function
from ..formulas.trees import Tree
from .boundaries import DIRICHLET, Boundary
from .charts import Chart

DIFFERENCE_STEP = 1e-5
"""A central difference over this share of the shortest wavelength gives a slope to 1e-9."""

_USEFUL_MODES = 4096  # zeros of Bessel functions get slow to find beyond this


class Basis(ABC):
    """The first N eigenfunctions of the Laplacian, orthonormal in L².

    They come by rising eigenvalue, ties in lexicographic order of their wave numbers, so that mode
    k is the same function for every N.
    """

    eigenvalues: Floats
    wave_numbers: Integers  # (mode, axis)

    @abstractmethod
    def at(self, points: Floats) -> Floats:
        """The eigenfunctions at (point, axis) coordinates, as a (point, mode) matrix."""

    @abstractmethod
    def slopes_at(self, points: Floats, axis: int) -> Floats:
        """The eigenfunctions' derivatives along an axis, in the form that `at` has."""

    def along(self, axis: int | None, points: Floats) -> Floats:
        """The eigenfunctions at the points or, if there is an axis, their derivatives."""
        return self.at(points) if axis is None else self.slopes_at(points, axis)

    @abstractmethod
    def quadrature(self, oversampling: float) -> tuple[Floats, Floats]:
        """Points and weights under which the eigenfunctions stay orthonormal."""

    @abstractmethod
    def point_count(self, oversampling: float) -> int:
        """The number of points in that quadrature, found without making them."""

    def tabulate(self, oversampling: float) -> tuple[Floats, Floats, Floats]:
        """The eigenfunctions on the quadrature's points, the points, and the weights."""
        points, weights = self.quadrature(oversampling)
        return self.at(points), points, weights

    def tabulate_thinly(self, oversampling: float) -> tuple[Floats, Floats, Floats]:
        """As `tabulate`, on as few points as a function of the fields alone needs."""
        return self.tabulate(oversampling)

    def thin_point_count(self, oversampling: float) -> int:
        """The most points that `tabulate_thinly` has."""
        return self.point_count(oversampling)

    @abstractmethod
    def chart(self, oversampling: float = 0.0) -> Chart:
        """Panels that resolve these modes and, if it is finer, the grid of this oversampling."""

    @abstractmethod
    def first_mode_on(self, chart: Any) -> Floats:
        """The first eigenfunction at the (panel, node, ...) nodes of its `chart`."""

    @abstractmethod
    def sums(self, chart: Any, weights: Floats, *, of_pairs: bool = False) -> Floats:
        """The sum of each mode over the nodes of its `chart`, with (panel, node, ...) weights.

        With `of_pairs` it is the matrix of the sums of each two modes' product.
        """

    def sampled_coefficients(self, function: Function) -> Floats:
        """The projection of a function on one fixed rule, with which older stores go on."""
        matrix, points, weights = self.tabulate(projection_oversampling(len(self.eigenvalues)))
        return np.asarray((weights * function.finite(*points.T)) @ matrix)


def projection_oversampling(modes: int) -> float:
    return 12 if modes <= 16 else 4


class Domain(ABC):
    """A bounded region in one to three dimensions, with a condition on its boundary."""

    boundary: Boundary
    max_modes = 1024
    max_oversampling = 32
    is_exact = True
    """Whether its eigenpairs have closed forms, and so are the same on every machine."""
    profiled_modes = 64
    """The stand-in is fitted on the shapes of so many modes. The others count as spread evenly."""
    remarks: tuple[str, ...] = ()
    """What was made of the domain's description, where the user may have meant otherwise."""
    unmeasured_errors = ""
    """A sentence on the errors of its eigenpairs that no error bar counts, if there are any."""

    @property
    @abstractmethod
    def in_words(self) -> str:
        """Its shape and place, such as "rectangle 1 x 2"."""

    @property
    def coordinates(self) -> dict[str, Tree]:
        """The coordinates that formulas may use beside x, y and z, as formulas in those."""
        return {}

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The lowest and the highest corner of a box around it."""

    @property
    @abstractmethod
    def volume(self) -> float: ...

    @abstractmethod
    def contains(self, points: Floats) -> Flags:
        """Which of the (point, axis) coordinates are inside or on the boundary."""

    @abstractmethod
    def depth(self, points: Floats) -> Floats:
        """How far each point inside is from the boundary."""

    def reflections(self, points: Floats) -> Floats:
        """The factor with which the nearest boundary mirrors a wave."""
        return np.full(len(points), -1.0 if self.boundary == DIRICHLET else 1.0)

    def distances(self, points: Floats) -> Floats:
        """The distance between each two of the points, as a matrix."""
        return np.asarray(np.linalg.norm(points[:, None] - points, axis=2))

    @abstractmethod
    def with_boundary(self, boundary: Boundary) -> "Domain": ...

    @abstractmethod
    def basis(self, modes: int) -> Basis: ...

    def chart(self, modes: int = 1, oversampling: float = 0.0) -> Chart:
        """The panels on which shapes are integrated against so many modes."""
        return self.basis(modes).chart(oversampling)

    def with_modes(self, modes: int) -> "Domain":
        """The domain with at least so many eigenpairs at hand. Closed forms are all at hand."""
        return self

    @property
    def useful_modes(self) -> int:
        """The most eigenpairs that are worth finding for a closed form of the limit N = ∞."""
        return _USEFUL_MODES

    @property
    def modes_at_hand(self) -> int:
        """How many of the useful eigenpairs can be had without solving an eigenproblem."""
        return self.useful_modes

    def counted_eigenvalues(self, count: int) -> Floats | None:
        """The first eigenvalues, if a formula gives so many without their eigenfunctions."""
        return None

    def resolved_modes(self) -> int:
        """How many of the eigenvalues at hand are good to about 1%."""
        return sys.maxsize

    def eigenvalue_errors(self, modes: int) -> Floats:
        """The share by which each of the first eigenvalues may be too large."""
        return np.zeros(modes)

    def geometry_arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays that define its shape. A shape that a few numbers define has none."""
        return {}

    def arrays(self) -> dict[str, NDArray[Any]]:
        """All that has to be kept with the paths, because it could not be found alike again."""
        return {}

    @property
    def dimension(self) -> int:
        return int(self.bounds.shape[1])

    @property
    def has_constant_mode(self) -> bool:
        """Whether a constant is an eigenfunction. It is then mode 1, with the eigenvalue 0."""
        return DIRICHLET not in np.atleast_1d(self.boundary)

    @property
    def first_eigenvalue(self) -> float:
        return 0.0 if self.has_constant_mode else self.first_positive_eigenvalue

    @cached_property
    def first_positive_eigenvalue(self) -> float:
        return float(self.basis(2 if self.has_constant_mode else 1).eigenvalues[-1])

    def lifted(self, eigenvalues: Floats) -> Floats:
        """The eigenvalues as norms use them: the constant mode counts like the first wave."""
        if not self.has_constant_mode:
            return eigenvalues
        return np.where(eigenvalues > 0, eigenvalues, self.first_positive_eigenvalue)

    def axes(self, size: int) -> list[Floats]:
        """For each axis, `size` even coordinates across `bounds`."""
        return [np.linspace(low, high, size) for low, high in self.bounds.T]


def tensor_points(axes: list[Floats]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
