"""Closed forms for a linear equation, where each mode is a Gaussian process in two dimensions."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..formulas.probes import probe_states
from ..noise.colour import Stretch
from ..problem.norms import DEFAULT_NORM, scales
from ..problem.stepping import Diagonal, Scheme
from . import under_colour

_ONE = 1 - 1e-15  # a step that loses no energy is not stable, however it rounds
_STIFF = 1e12  # a friction times the step, which stands for an infinite one

_ROUNDING = 1e-9
"""A step is linear if it misses its own matrix by less than this share, which rounding explains."""
_CANCELLATION = 1e-14
"""A squared distance is a difference of sums. Below this share of them, it is only rounding."""


@dataclass(frozen=True)
class LinearChain:
    """A scheme on dv = -(springs u + eta v + force) dt + gain dW, and its stationary law.

    Covariances are of (sqrt(λ) u, v), in which the H¹ norm is the Euclidean one. The u of a mode
    without a spring is left out, and counts as 0.
    """

    scheme: Scheme
    eigenvalues: Floats
    """The Laplacian's eigenvalues, with that of a constant mode lifted as in the norms."""
    variances: Floats
    eta: Floats | float
    tau: Fraction
    springs: Floats | None = None
    """The stiffness of each mode, over its mass. By default these are the eigenvalues."""
    force: tuple[float, float] = (0.0, 0.0)
    """The slopes of f and g, which an explicit scheme treats otherwise than `eta` and Δ."""
    gain: float = 1.0
    correlation_time: float = 0.0

    @property
    def colour(self) -> Stretch | None:
        """The law of the noise over a step, unless it is white."""
        return Stretch(self.correlation_time, float(self.tau)) if self.correlation_time else None

    @property
    def own_springs(self) -> Floats:
        return self.eigenvalues if self.springs is None else self.springs

    @cached_property
    def _scale(self) -> Floats:
        return scales("energy", self.eigenvalues)

    def _after_a_step(self, u: Floats, v: Floats, dw: Floats) -> Floats:
        """The (mode, 2, sample) states after one step from (sample, mode) arrays."""
        system = Diagonal(self.own_springs, self.eta, *self.force)
        after = self.scheme.step(system, u.copy(), v.copy(), self.gain * dw, float(self.tau))
        return np.transpose(after, (2, 0, 1))

    @cached_property
    def images(self) -> Floats:
        """The (mode, 2, 3) states after one step from a unit of u, of v and of ΔW."""
        return self._after_a_step(*np.multiply.outer(np.eye(3), np.ones(len(self.eigenvalues))))

    @cached_property
    def _map(self) -> tuple[Floats, Floats]:
        """The matrix A and the vector b of each mode's step, (u, v) -> A (u, v) + b ΔW."""
        images = self.images.copy()
        images[self.own_springs + self.force[1] == 0, 0] = 0
        return images[:, :, :2], images[:, :, 2]

    @np.errstate(all="ignore")
    def is_linear(self) -> bool:
        """Whether the step really is linear here, mode by mode. A tamed one is not."""
        if self.scheme.is_built_in:
            return True
        states = probe_states(len(self.eigenvalues))[::3]
        states = states * np.geomspace(1e-4, 1e6, len(states))[:, None, None]
        u, v, dw = states[:, 0] / self._scale[:, 0], states[:, 1], states[:, 0, ::-1]
        try:
            found, table = self._after_a_step(u, v, dw), self.images
        except InputError:
            return False
        given = np.transpose([u, v, dw], (2, 0, 1))
        return bool(
            (np.abs(found - table @ given) <= _ROUNDING * np.abs(table) @ np.abs(given)).all()
        )

    @cached_property
    def _step(self) -> tuple[Floats, Floats]:
        """The A and b of each mode's step, in the coordinates (sqrt(λ) u, v)."""
        matrix, response = self._map
        return matrix * self._scale[:, :, None] / self._scale[:, None], response * self._scale

    def step_table(self) -> Floats:
        """A (mode, 6) table with the four entries of the step's A, and then the two of its b."""
        matrix, response = self._map
        return np.hstack([matrix.reshape(-1, 4), response])

    def responses(self, steps: int) -> Floats:
        """The impulse responses of the last state to each step's ΔW, as (mode, 2, step)."""
        return np.ascontiguousarray(_orbit(*self._step, steps)[::-1].transpose(1, 2, 0))

    @np.errstate(all="ignore")
    def implicitness(self) -> float:
        """The θ of the θ-method that the step is for a stiff force, or 0 if it is explicit in it.

        Under an infinite friction such a step multiplies v by 1 - 1/θ.
        """
        stiff = replace(self, force=(_STIFF / float(self.tau), 0.0))
        theta = round(float(1 / (1 - stiff.images[0, 1, 1])), 3)
        return theta if 0.5 <= theta <= 1 else 0.0

    @cached_property
    def radii(self) -> Floats:
        """The spectral radius of each mode's step matrix."""
        matrix = self._step[0]
        if not np.isfinite(matrix).all():
            return np.full(len(matrix), np.inf)
        return np.asarray(np.abs(np.linalg.eigvals(matrix)).max(axis=1))

    @property
    def is_stable(self) -> bool:
        """Whether every mode shrinks at every step."""
        return self.is_stable_from(0)

    def is_stable_from(self, first: int) -> bool:
        """Whether that holds for the modes after the `first` ones."""
        return bool((self.radii[first:] < _ONE).all())

    @cached_property
    def covariance(self) -> Floats:
        """The stationary (mode, 2, 2) covariances, which solve the discrete Lyapunov equation."""
        if not (colour := self.colour):
            return self._cross_covariance(self)
        known = colour.level * self._regression @ self._regression.mT
        return np.asarray(self._given_the_force + self.variances[:, None, None] * known)

    @cached_property
    def _regression(self) -> Floats:
        """The (mode, 2, 1) mean state for each unit of θ times a coloured force."""
        assert self.colour is not None
        return under_colour.regression(self.colour, self._step[0], self._step[1][..., None])

    @cached_property
    def _given_the_force(self) -> Floats:
        """The stationary covariances, given the present value of a coloured force."""
        assert self.colour is not None
        (step, response), noise = self._step, self.variances[:, None, None]
        forcing = under_colour.innovations(self.colour, step, response[..., None], noise)
        return _stein(step, forcing, step)

    @cached_property
    def _with_the_force(self) -> tuple[Floats, Floats]:
        """The step's matrices and the stationary covariances. A coloured force is a state."""
        step, response = self._step
        if not (colour := self.colour):
            return step, self.covariance
        level = colour.level * self.variances[:, None, None]
        return (
            under_colour.step_with_y(colour, step, response[..., None]),
            under_colour.bordered(self.covariance, level * self._regression, level),
        )

    def in_coefficients(self, covariance: Floats) -> Floats:
        """Convert a covariance of (sqrt(λ) u, v) to one of (u, v)."""
        return np.asarray(covariance / self._scale[:, :, None] / self._scale[:, None])

    def remembered(self, starts: Floats, first: int, last: int) -> Floats:
        """What (sample, 2N) starts add to the second moments of steps first + 1 to last.

        The excess D over the stationary covariance goes to A D A' at each step.
        """
        states = starts.reshape(-1, 2, len(self.eigenvalues)).swapaxes(1, 2) * self._scale
        moments = np.mean(states[..., None] * states[..., None, :], axis=0)
        step, excess = self._with_the_force[0], -self._with_the_force[1]
        excess[:, :2, :2] += moments
        excess[:, 2:, 2:] = 0  # the force starts in its stationary law, whatever the start is
        size = step.shape[-1]
        step = np.einsum("kia,kjb->kijab", step, step).reshape(-1, size**2, size**2)
        ends = np.linalg.matrix_power(step, first + 1) - np.linalg.matrix_power(step, last + 1)
        total = np.linalg.solve(np.eye(size**2) - step, ends @ excess.reshape(-1, size**2, 1))
        return np.asarray(total.reshape(-1, size, size)[:, :2, :2] / (last - first))

    def mean_square_increment(self, steps: int) -> float:
        """The mean square increment E |X_(n + steps) - X_n|² in equilibrium."""
        step, covariance = self._with_the_force
        moved = np.eye(step.shape[-1]) - np.linalg.matrix_power(step, steps)
        return float(2 * trace(moved @ covariance).sum())

    def _cross_covariance(self, other: "LinearChain") -> Floats:
        """The stationary cross-covariance E X Y' of two chains that see the same noise.

        It is taken on the modes that they share, at a time that lies on both grids.
        """
        ratio = self.tau / other.tau
        modes = min(len(self.eigenvalues), len(other.eigenvalues))
        # Looking back over one common period, cut at the steps of both.
        sides = (
            (self, ratio.denominator, ratio.numerator),
            (other, ratio.numerator, ratio.denominator),
        )
        steps = [side._step[0][:modes] for side, _, _ in sides]
        periods = [np.linalg.matrix_power(x, n) for x, (_, n, _) in zip(steps, sides, strict=True)]
        piece = float(self.tau / ratio.numerator)
        if self.correlation_time:
            a, b = (
                under_colour.Side(side._step[0][:modes], side._step[1][:modes, :, None], length)
                for side, _, length in sides
            )
            stretch = Stretch(self.correlation_time, piece)
            forcing = under_colour.shared_over_a_period(stretch, a, b, np.ones((1, 1)))
        else:
            cuts = np.union1d(*(np.arange(count + 1) * length for _, count, length in sides))
            responses = [
                _orbit(side._step[0][:modes], side._step[1][:modes], count)[cuts[:-1] // length]
                for side, count, length in sides
            ]
            forcing = np.einsum("n,nki,nkj->kij", np.diff(cuts) * piece, *responses)
        solution = _stein(periods[0], forcing, periods[1])
        return np.asarray(self.variances[:modes, None, None] * solution)

    def sample(self, normals: Floats, pushes: Floats | None = None) -> Floats:
        """Draw stationary (sample, 2N) coefficients, given (sample, N, 2) standard normals.

        A coloured noise needs the `pushes`, which are θ times its (sample, N) present force.
        """
        covariance = self.covariance if pushes is None else self._given_the_force
        root = matrix_root(covariance) / self._scale[:, :, None]
        fields = root[:, :, 0] * normals[:, :, :1] + root[:, :, 1] * normals[:, :, 1:]
        if pushes is not None:
            fields += self._regression[..., 0] / self._scale * pushes[..., None]
        return fields.transpose(0, 2, 1).reshape(len(normals), -1)

    def _in_norm(self, covariance: Floats, norm: str) -> Floats:
        """A covariance of the first modes, in coordinates where the norm is the Euclidean one."""
        factors = (scales(norm, self.eigenvalues) / self._scale)[: len(covariance)]
        return np.asarray(covariance * factors[:, :, None] * factors[:, None])

    def mean_squares(self, norm: str) -> Floats:
        """What each mode adds to the stationary mean of the squared norm."""
        return trace(self._in_norm(self.covariance, norm))

    def _distance(self, other: "LinearChain", overlap: Floats, norm: str) -> float:
        total = self.mean_squares(norm).sum() + other.mean_squares(norm).sum()
        square = total - 2 * overlap.sum()
        return 0.0 if square <= _CANCELLATION * total else float(np.sqrt(square))

    def wasserstein(self, other: "LinearChain", norm: str = DEFAULT_NORM) -> float:
        """The Wasserstein distance W_2 between the two stationary laws, in closed form."""
        modes = min(len(self.eigenvalues), len(other.eigenvalues))
        laws = (self._in_norm(side.covariance[:modes], norm) for side in (self, other))
        return self._distance(other, fidelity(*laws), norm)

    def same_noise_distance(self, other: "LinearChain", norm: str = DEFAULT_NORM) -> float:
        """The stationary root mean square distance between two paths with the same noise."""
        overlap = trace(self._in_norm(self._cross_covariance(other), norm))
        return self._distance(other, overlap, norm)


def _stein(left: Floats, forcing: Floats, right: Floats) -> Floats:
    """Solve X = left X rightᵀ + forcing, for each mode's 2 x 2 matrices."""
    decay = np.einsum("kia,kjb->kijab", left, right).reshape(-1, 4, 4)
    return np.linalg.solve(np.eye(4) - decay, forcing.reshape(-1, 4, 1)).reshape(-1, 2, 2)


def _orbit(matrix: Floats, start: Floats, count: int) -> Floats:
    """The vectors start, A start, A² start, ..., found by doubling."""
    orbit = start[None]
    while len(orbit) < count:
        early = orbit[: count - len(orbit)]
        later = matrix[:, :, 0] * early[:, :, :1] + matrix[:, :, 1] * early[:, :, 1:]
        orbit = np.concatenate([orbit, later])
        matrix = matrix @ matrix
    return orbit


def trace(matrices: Floats) -> Floats:
    return matrices[..., 0, 0] + matrices[..., 1, 1]


def determinant(m: Floats) -> Floats:
    """The determinants of positive semidefinite 2 x 2 matrices, never below 0."""
    return np.maximum(m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0], 0)


def matrix_root(matrices: Floats) -> Floats:
    """The square roots of positive semidefinite 2 x 2 matrices."""
    s = np.sqrt(determinant(matrices))[..., None, None]
    scale = np.sqrt(trace(matrices)[..., None, None] + 2 * s)
    return np.asarray((matrices + s * np.eye(2)) / np.where(scale > 0, scale, 1))


def fidelity(a: Floats, b: Floats) -> Floats:
    """The fidelity tr (a^½ b a^½)^½: the largest E x·y over couplings of two centred Gaussians."""
    areas = np.sqrt(determinant(a)) * np.sqrt(determinant(b))  # their product could overflow
    return np.asarray(np.sqrt(trace(a @ b) + 2 * areas))
