"""The method in plain NumPy: what the kernel computes, without its tricks. Tests compare them."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import count, pairwise

import numpy as np

from ..basics.arrays import Flags, Floats
from ..basics.errors import SimulationError
from ..formulas.trees import by_axis, evaluate
from ..problem.in_cell import CellTerm, in_cell
from ..problem.model import Model
from ..problem.observables import integration_oversampling
from .interface import Discretization
from .numpy_loop import NumPyLoop
from .plain_noise import SPARE_NODE, brownian_motion, coloured_motion, normals
from .plain_observables import ZOOMS, observe
from .state import Seeds, Spare

_NEWTON_STEPS, _HALVINGS = 500, 200
_DIFFERENCE_STEP = 1e-6  # relative; near the cube root of rounding, which suits central differences
_CONVERGED = 1e-12  # the relative size of a last Newton step
_OVERSHOOT = 0.1  # a step may end uphill by this share of the slope with which it began


class PlainSystem:
    """The Galerkin system with dense matrices, solved by Newton's method to rounding."""

    def __init__(self, model: Model, modes: int) -> None:
        self.model, self.basis = model, model.domain.basis(modes)
        self.eigenvalues = model.equation.springs(self.basis.eigenvalues)
        self.eta = model.equation.frictions(self.basis.eigenvalues)
        tabulate = self.basis.tabulate_thinly if model.has_thin_rule else self.basis.tabulate
        self.synthesis, points, weights = tabulate(model.oversampling)
        self.analysis = weights[:, None] * self.synthesis
        forces = model.forces
        self.loads = [(model.coefficients(shape, modes), factor) for shape, factor in forces.loads]
        self.force_term, self.noise_term = (
            in_cell(term, model.domain, modes, model.oversampling) if term else CellTerm()
            for term in (forces.on_grid, forces.noise)
        )
        self._at_force, self._at_noise = (
            by_axis(points.T) | {name: table(points) for name, table in term.tables.items()}
            for term in (self.force_term, self.noise_term)
        )
        self.start = self.middle = 0.0
        """The times at the start and in the middle of the present step."""

    def _pointwise(self, u: Floats, v: Floats, time: float) -> Floats:
        """The part of the force that is taken on the grid, from u and v there."""
        known, forces = {"u": u, "v": v, "t": time} | self._at_force, self.model.forces
        functions = filter(None, [forces.of_v, forces.of_u, self.force_term.function])
        return sum((function.at(known) for function in functions), np.zeros(v.shape))

    def _force(self, u: Floats, v: Floats, time: float) -> Floats:
        total = self._pointwise(u @ self.synthesis.T, v @ self.synthesis.T, time) @ self.analysis
        for field, matrix in self.force_term.matrices.items():
            total += {"u": u, "v": v}[field] @ matrix
        for shape, factor in self.loads:
            total -= shape * evaluate(factor, {"t": time})
        return np.asarray(total / self.model.equation.mass)

    def multiplied(self, u: Floats, dw: Floats, time: float) -> Floats:
        """The projection of the multiplier times an increment of the noise."""
        kick, function = np.zeros(dw.shape), self.noise_term.function
        if function:
            fields = {"u": u @ self.synthesis.T, "v": dw @ self.synthesis.T, "t": time}
            kick += function.at(fields | self._at_noise) @ self.analysis
        return sum((dw @ matrix for matrix in self.noise_term.matrices.values()), kick)

    def force(self, u: Floats, v: Floats) -> Floats:
        return self._force(u, v, self.middle)

    def _jacobian(self, u: Floats, w: Floats, h: float) -> Floats:
        """The Jacobian in w of the force at (u + h w, w), by central differences on the grid."""
        u, w, time = u @ self.synthesis.T, w @ self.synthesis.T, self.start + h
        step = _DIFFERENCE_STEP * (self.model.scales.v + np.abs(w))
        above, below = (self._pointwise(u + h * x, x, time) for x in (w + step, w - step))
        slope = (above - below) / (2 * step)
        matrices = self.force_term.matrices
        exact = matrices.get("v", 0.0) + h * matrices.get("u", 0.0)
        on_grid = self.analysis.T * slope[:, None] @ self.synthesis
        return np.asarray((on_grid + exact) / self.model.equation.mass)

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        """Solve for the velocity of a backward Euler step of length h, by damped Newton steps."""
        diagonal = 1 + h * self.eta + h**2 * self.eigenvalues

        def residual(w: Floats) -> Floats:
            return np.asarray(diagonal * w + h * self._force(u + h * w, w, self.start + h) - rhs)

        w = np.zeros_like(rhs)
        for _ in range(_NEWTON_STEPS):
            slopes = self._jacobian(u, w, h)
            step = np.linalg.solve(np.diag(diagonal) + h * slopes, -residual(w)[..., None])[..., 0]
            if (np.linalg.norm(step, axis=1) <= _CONVERGED * np.linalg.norm(w, axis=1)).all():
                return np.asarray(w + step)
            # The residual is a convex function's gradient: do not go far past the minimum.
            descent = (residual(w) * step).sum(axis=1)
            for _ in range(_HALVINGS):
                with np.errstate(all="ignore"):
                    far = ~((residual(w + step) * step).sum(axis=1) <= _OVERSHOOT * np.abs(descent))
                if not far.any():
                    break
                step[far] /= 2
            w = w + step
        raise SimulationError("the implicit step did not converge")


class Plain(NumPyLoop):
    """The `Method` in NumPy. Any scheme will do: it needs only the `step`."""

    def __init__(self, discretization: Discretization) -> None:
        super().__init__(discretization)
        model = discretization.model
        self.system = PlainSystem(model, discretization.modes)
        finer = integration_oversampling(model.oversampling, model.domain.dimension)
        self.rule = discretization.basis.quadrature(finer)

    def values(self, u: Floats, v: Floats) -> Floats:
        model = self.cell.model
        return observe(model.evaluated, model.domain, self.cell.basis, self.rule, u, v, zooms=ZOOMS)

    def spare_normals(self, seeds: Seeds, purpose: Spare) -> Floats:
        nodes = SPARE_NODE + purpose, SPARE_NODE + purpose + 1
        return np.stack([normals(seeds, self.cell.modes, 0, node) for node in nodes], axis=-1)

    def multiplied(self, u: Floats, dw: Floats, time: float) -> Floats:
        return self.system.multiplied(u, dw, time)

    def noise(self, seeds: Seeds, start: Fraction) -> Iterator[Floats]:
        cell, unit = self.cell, self.cell.time_unit
        factor, motion = cell.noise_factor, brownian_motion
        if cell.correlation_time:
            motion = partial(coloured_motion, theta=cell.correlation_time / unit)
        motions = cell.model.modal_noise.motions(cell.modes)
        path = (motion(seeds, motions, (start + n * cell.tau) / unit) for n in count())
        changes = (after - before for before, after in pairwise(path))
        if factor is None:
            return (np.sqrt(cell.variances * float(unit)) * change for change in changes)
        return (float(unit) ** 0.5 * np.einsum("sj,kj->sk", change, factor) for change in changes)

    def step(
        self, u: Floats, v: Floats, dw: Floats, time: float, *, first: bool
    ) -> tuple[Floats, Floats, Flags]:
        """Step one seed at a time, so that a path that fails takes no other with it."""
        scheme, tau = self.cell.model.scheme, float(self.cell.tau)
        self.system.start, self.system.middle = time, time + tau / 2
        after, unsolved = np.full((2, *u.shape), np.nan), np.zeros(len(u), dtype=bool)
        for i in range(len(u)):
            try:
                after[:, i, None] = scheme.step(self.system, u[[i]], v[[i]], dw[[i]], tau)
            except SimulationError:
                unsolved[i] = True
        return after[0], after[1], unsolved
