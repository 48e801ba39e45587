"""The method in plain NumPy: what the kernel computes, without its tricks. Tests compare them."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Floats
from .domains import Basis
from .errors import SimulationError
from .formulas.function import Function
from .formulas.trees import AXES, evaluate
from .method import Discretization, Results
from .model import Model
from .observables import Observables, integration_oversampling, linear_weights, quadratic_sums
from .state import FAILED_STEP, FAILURE, OVERFLOWED, UNSOLVED, Seeds, has_failed

DEPTH = 20
SPARE_NODE = 2 ** (DEPTH + 1)


def philox(counter: Sequence[Any], key: Sequence[Any]) -> list[Any]:
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) on arrays of 32-bit words."""
    a, b, c, d = (np.asarray(word, dtype=np.uint64) for word in counter)
    k0, k1 = (np.asarray(word, dtype=np.uint64) for word in key)
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(a * 0xD2511F53, 2**32), divmod(c * 0xCD9E8D57, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [a, b, c, d]


def normals(seeds: Seeds, modes: int, interval: int, node: int) -> Floats:
    """The (seed, mode) standard normals of one node. Four modes share a counter."""
    high, low = divmod(np.array(seeds, dtype=np.uint64)[:, None], 2**32)
    groups = np.arange(-(-modes // 4))
    words = philox([groups, node, interval % 2**32, interval >> 32], [low, high])
    columns = []
    for first, second in (words[:2], words[2:]):
        radius = np.sqrt(-2 * np.log(((first << 8 | second >> 24) + 0.5) / 2**40))
        angle = 2 * np.pi * ((second % 2**24 + 0.5) / 2**24 - 0.5)
        columns += [radius * np.cos(angle), radius * np.sin(angle)]
    return np.stack(columns, axis=-1).reshape(len(seeds), -1)[:, :modes]


def brownian_motion(seeds: Seeds, modes: int, time: Fraction) -> Floats:
    """β_k(time), as a (seed, mode) array, by Lévy's construction on each unit interval."""
    interval, place = int(time // 1), time % 1
    left = sum(
        (normals(seeds, modes, i, 0) for i in range(interval)), np.zeros((len(seeds), modes))
    )
    right, node, width = left + normals(seeds, modes, interval, 0), 1, 1.0

    def bridge(at: float) -> Floats:
        noise = normals(seeds, modes, interval, node)
        return np.asarray(left + at * (right - left) + np.sqrt(at * (1 - at) * width) * noise)

    for _ in range(DEPTH):
        if place == 0:
            break
        upper, place = divmod(2 * place, 1)
        left, right = (bridge(0.5), right) if upper else (left, bridge(0.5))
        node, width = 2 * node + upper, width / 2
    return bridge(float(place))


def observe(
    observables: Observables, basis: Basis, rule: tuple[Floats, Floats], u: Floats, v: Floats
) -> Floats:
    """The (seed, observable) values, with integrals by the given points and weights."""
    fields = {"u": u, "v": v}
    known: dict[Any, Floats] = {**quadratic_sums(basis.eigenvalues, u * u, u * v, v * v)}
    for leaf in observables.needs("at", "mode"):
        known[leaf] = fields[leaf[1]] @ linear_weights(leaf, u.shape[1], basis.at)
    if integrals := observables.needs("integral"):
        points, weights = rule
        matrix = basis.at(points)
        on_grid = {"u": u @ matrix.T, "v": v @ matrix.T} | dict(zip(AXES, points.T, strict=False))
        for leaf in integrals:
            known[leaf] = (evaluate(leaf[1], on_grid) * weights).sum(axis=-1)
    for leaf in observables.needs("python"):
        known[leaf] = np.array(list(map(leaf[1], u, v)))
    return np.stack([evaluate(tree, known) + np.zeros(len(u)) for tree in observables.trees], 1)


class PlainSystem:
    """The Galerkin system with dense matrices, solved by Newton's method to rounding."""

    def __init__(self, model: Model, modes: int) -> None:
        self.model, self.eta = model, model.equation.eta
        self.basis = model.domain.basis(modes)
        self.eigenvalues = self.basis.eigenvalues
        self.synthesis, _, weights = self.basis.tabulate(model.oversampling)
        self.analysis = weights[:, None] * self.synthesis

    def force(self, u: Floats, v: Floats) -> Floats:
        f, g = self.model.equation.f, self.model.equation.g
        return np.asarray((f(v @ self.synthesis.T) + g(u @ self.synthesis.T)) @ self.analysis)

    def _jacobian(self, function: Function, field: Floats) -> Floats:
        x = field @ self.synthesis.T
        step = 1e-6 * (1 + np.abs(x))
        slope = (function(x + step) - function(x - step)) / (2 * step)
        return np.asarray(self.analysis.T * slope[:, None] @ self.synthesis)

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        f, g = self.model.equation.f, self.model.equation.g
        diagonal = 1 + h * self.eta + h**2 * self.eigenvalues

        def residual(w: Floats) -> Floats:
            return np.asarray(diagonal * w + h * self.force(u + h * w, w) - rhs)

        w = np.zeros_like(rhs)
        for _ in range(500):
            slopes = self._jacobian(f, w) + h * self._jacobian(g, u + h * w)
            step = np.linalg.solve(np.diag(diagonal) + h * slopes, -residual(w)[..., None])[..., 0]
            if (np.linalg.norm(step, axis=1) <= 1e-12 * np.linalg.norm(w, axis=1)).all():
                return np.asarray(w + step)
            # The residual is a convex function's gradient: do not go far past the minimum.
            descent = (residual(w) * step).sum(axis=1)
            for _ in range(200):
                with np.errstate(all="ignore"):
                    far = ~((residual(w + step) * step).sum(axis=1) <= 0.1 * np.abs(descent))
                if not far.any():
                    break
                step[far] /= 2
            w = w + step
        raise SimulationError("the implicit step did not converge")


class Plain:
    """The `Method` in NumPy. Any scheme will do: it needs only the `step`."""

    def __init__(self, discretization: Discretization) -> None:
        self.cell, model = discretization, discretization.model
        self.system = PlainSystem(model, discretization.modes)
        finer = integration_oversampling(model.oversampling, model.domain.dimension)
        self.rule = discretization.basis.quadrature(finer)

    def observe(self, coefficients: Floats) -> Floats:
        u, v = np.split(coefficients, 2, axis=1)
        return observe(self.cell.model.observables, self.cell.basis, self.rule, u, v)

    def spare_normals(self, seeds: Seeds) -> Floats:
        parts = [normals(seeds, self.cell.modes, 0, SPARE_NODE + part) for part in range(2)]
        return np.stack(parts, axis=-1)

    @np.errstate(all="ignore")
    def drive(self, coefficients: Floats, increments: Floats) -> Floats:
        states = np.zeros((len(coefficients), self.cell.layout.size))
        states[:, self.cell.layout.path] = coefficients
        for number, dw in enumerate(increments, start=1):
            self._step(states, dw.T, number)
        return states[:, self.cell.layout.path]

    @np.errstate(all="ignore")
    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        records: range,
        delay: Fraction,
        now_and_then: Callable[[], None],
    ) -> Results:
        cell = self.cell
        widths = cell.widths | {"u": cell.modes, "v": cell.modes}
        entries = {name: [np.zeros((len(seeds), 0, width))] for name, width in widths.items()}
        for record in records:
            row = self._interval(states, seeds, record, delay)
            if (record + 1) % cell.stride == 0:
                row["u"], row["v"] = np.split(states[:, cell.layout.path].copy(), 2, axis=1)
            for name, values in row.items():
                entries[name].append(values[:, None])
            now_and_then()
        return {name: np.concatenate(pieces, axis=1) for name, pieces in entries.items()}

    def _interval(self, states: Floats, seeds: Seeds, record: int, delay: Fraction) -> Results:
        """From one record to the next."""
        cell, layout, first = self.cell, self.cell.layout, record * self.cell.steps
        path, control = states[:, layout.path], states[:, layout.control]
        times = [n * cell.tau + delay for n in range(first, first + cell.steps + 1)]
        beta = [brownian_motion(seeds, cell.modes, time) for time in times]
        start, observed = path.copy(), []
        increments: list[Floats] = []
        lost = np.zeros(len(seeds))
        for n, dw in enumerate(np.sqrt(cell.variances) * np.diff(beta, axis=0), start=1):
            lost += self._energy(path + np.hstack([0 * dw, dw]))
            self._step(states, dw, first + n)
            lost -= self._energy(path)
            observed.append(self.observe(path))
            if cell.control_map is not None:
                u, v = np.split(control, 2, axis=1)
                a, b, c, d, to_u, to_v = cell.control_map.T
                control[:] = np.hstack([a * u + b * v + to_u * dw, c * u + d * v + to_v * dw])
                observed[-1] = np.hstack([observed[-1], self.observe(control)])
            if n == 2 ** len(increments) and len(increments) < cell.lags:
                increments.append(self._energy(path - start))
        averages = states[:, layout.averages]
        averages += (np.mean(observed, axis=0) - averages) / (record + 1)
        row = dict(
            zip(("average", "control"), np.split(averages.copy(), layout.paths, 1), strict=False)
        )
        row["value"] = observed[-1][:, : layout.observables]
        row["diagnostic"] = np.stack([lost / float(cell.steps * cell.tau), *increments], axis=1)
        return row

    def _step(self, states: Floats, dw: Floats, number: int) -> None:
        """One seed at a time, so that a path that fails takes no other with it."""
        cell, scheme = self.cell, self.cell.model.scheme
        for i in np.flatnonzero(~has_failed(states)):
            u, v = states[i, cell.layout.path].reshape(2, 1, -1)
            try:
                after = np.hstack(scheme.step(self.system, u, v, dw[i, None], float(cell.tau)))
                failure = None if np.isfinite(self._energy(after)).all() else OVERFLOWED
            except SimulationError:
                failure = UNSOLVED
            if failure is None:
                states[i, cell.layout.path] = after
            else:
                states[i, cell.layout.path] = np.nan
                states[i, FAILED_STEP], states[i, FAILURE] = number, failure

    def _energy(self, coefficients: Floats) -> Floats:
        u, v = np.split(coefficients, 2, axis=1)
        return np.asarray(u**2 @ self.cell.basis.eigenvalues + (v**2).sum(axis=1))
