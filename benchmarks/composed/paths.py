"""Answers by plain simulation, for the studies that have no exact one.

The study runs beside a linear twin on the same noise, whose answer is exact. Only their difference
is sampled, by the θ-method in NumPy. Its error comes with it, and counts as the truth's own.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from . import gaussian
from .regions import eigenvalues_of, whole_shells
from .studies import DOUBLE_WELL, SINE, Law, Shape, value_of

_MODES = {1: 24, 2: 40, 3: 32}
_WORK = 8e7
"""The number of paths times steps times points that a truth may take, which is a few seconds."""
_LENGTH, _BURN_IN = 20, 5  # in the twin's relaxation times
_TURN, _LOSS = 2.0, 0.15
"""The step times the highest frequency, and times the friction, is at most this."""
_FULL_ROUNDS = 4  # more rounds of the implicit solve are shorter ones, for a stiff force
_LOCKED = 0.9  # the mean of exp(iu), in size
_MOST_STEPS = 8000  # for which a slow study takes a longer step than it would like
_SOFTEST = 0.3  # the least stiffness of a twin's first mode, which a double well would take away


def system_of(drawn, count, fineness=1):
    """Return the linear terms' system on the first modes, and the question's weights on those."""
    values, s, weights, at = drawn.region.tabulated(count, drawn.edges, fineness)
    system = gaussian.System(drawn, eigenvalues_of(drawn.region)[:count], values, s, weights)
    if fineness == 1 and drawn.region.modes.dimension > 1:
        finer = system_of(drawn, count, 2)[0]
        system.load, system.factor = finer.load, finer.factor
    return system, system.observed(at)


def _plus(shape, number, other):
    return Shape(f"{shape.formula} + {number}*({other.formula})", shape.edges + other.edges)


class Twin:
    """A study, and its linear twin: each law is a line there, and the multiplier a number."""

    def __init__(self, drawn, lines=((0.0, 1.0), (0.0, 1.0)), factor=1.0):
        self.drawn, self.lines, self.factor = drawn, lines, factor
        (_, pull), (_, slope) = lines
        load = drawn.load
        for (offset, _), law in zip(lines, (drawn.reaction, drawn.damping), strict=True):
            load = _plus(load, -offset, law.shape)
        self.linear = replace(
            drawn,
            friction=_plus(drawn.friction, slope, drawn.damping.shape),
            spring=_plus(drawn.spring, pull, drawn.reaction.shape),
            **{"load": load, "gain": drawn.gain.times(factor)},
            **{"damping": Law(), "reaction": Law(), "multiplier": ""},
        )

    @cached_property
    def first(self):
        return system_of(self.linear, whole_shells(self.drawn.region, 8))[0]

    @cached_property
    def rates(self):
        """The relaxation time of the first two modes, and the largest friction over the mass."""
        values, vectors = np.linalg.eig(self.first.drift)
        shares = (np.abs(vectors.reshape(2, self.first.size, -1)[:, :2]) ** 2).sum(axis=(0, 1))
        slowest = -values.real[shares > 0.1 * shares.max()].max()
        return max(1 / slowest, self.drawn.noise.theta), np.diagonal(self.first.friction)[
            0
        ] / self.drawn.mass

    @property
    def lowest(self):
        return np.linalg.eigvalsh(self.first.stiffness)[0]

    def refitted(self, u, v):
        """Return the twin whose lines fit the laws on these (path, point) values of the fields."""
        drawn, lines, weights = self.drawn, [], self.first.weights
        # A periodic force that holds nearly every path in a well has its slope there.
        phase = np.mean(np.exp(1j * u))
        is_locked = is_free(drawn) and drawn.reaction.formula and abs(phase) > _LOCKED
        wrapped = np.angle(phase) + np.angle(np.exp(1j * u) / phase) if is_locked else u
        for law, x in ((drawn.reaction, wrapped), (drawn.damping, v)):
            line = (0.0, 0.0)
            if law.formula and x.std() > 0:
                shares = np.sqrt(np.tile(weights * law.shape(self.first.s), len(x)))
                line = np.polyfit(x.ravel(), law(x).ravel(), 1, w=shares)[::-1]
            lines.append(tuple(map(float, line)))
        if is_free(drawn) and not (is_locked and lines[0][1] > 0):
            lines[0] = 0.0, 0.0
        factor = float(np.sqrt(np.mean(value_of(drawn.multiplier or "1", u=u) ** 2)))
        return Twin(drawn, lines, factor).stiffened()

    def stiffened(self):
        twin = self
        while twin.lowest < _SOFTEST and self.drawn.reaction.formula and not is_free(self.drawn):
            (offset, pull), other = twin.lines
            twin = Twin(self.drawn, ((offset, pull + 0.1 + abs(pull) / 10), other), self.factor)
        return twin


def is_free(drawn):
    """Whether the constant mode of u wanders off, since no term feels it but periodically."""
    is_periodic = drawn.reaction.formula in ("", SINE) and drawn.multiplier in (
        "",
        "1 + sin({u})/2",
    )
    return drawn.region.has_constant_mode and drawn.spring == Shape() and is_periodic


class Cell:
    """The θ-method on the first modes, for a study and for its twin."""

    def __init__(self, twin, count, tau, theta=0.5, fineness=1):
        self.twin, self.tau, self.theta, self.pushed = twin, tau, theta, 0.0
        self.system, self.weights = system_of(twin.linear, count, fineness)
        system, one = self.system, np.eye(2 * count)
        self.drift = system.drift
        inverse = np.linalg.inv(one - theta * tau * self.drift)
        self.step = inverse @ (one + (1 - theta) * tau * self.drift)
        self.push = inverse[:, count:] / twin.drawn.mass
        self.values = system.values.astype(np.float32)
        self.analysis = (system.weights[:, None] * system.values).astype(np.float32)
        drawn = twin.drawn
        self.shapes = [
            x(system.s).astype(np.float32)
            for x in (drawn.reaction.shape, drawn.damping.shape, drawn.gain)
        ]

    @cached_property
    def covariance(self):
        response, noise = self.push @ self.system.gain @ self.system.factor, self.twin.drawn.noise
        if not noise.theta:
            return solve_discrete_lyapunov(self.step, self.tau * response @ response.T)
        # The state is followed by the force on each Brownian motion.
        (size, motions), ((kept, integral), added) = response.shape, noise.over_a_step(self.tau)
        one, none = np.eye(motions), np.zeros(response.shape)
        step = np.block([[self.step, integral * response], [none.T, kept * one]])
        inputs = np.block([[none, response], [one, 0 * one]])
        return solve_discrete_lyapunov(step, inputs @ np.kron(added, one) @ inputs.T)[:size, :size]

    def exact(self):
        """Return the twin's mean in this cell."""
        moments = gaussian.moments_of(self.weights, self.system.mean, self.covariance)
        return gaussian.mean_under(self.twin.drawn.question, moments)

    def on_grid(self, states, field):
        n = self.system.size
        return states[:, field * n : (field + 1) * n].astype(np.float32) @ self.values.T

    def _excess(self, states):
        """Return the projected force of the laws, less that of their lines."""
        drawn, total = self.twin.drawn, np.zeros((len(states), len(self.values)), np.float32)
        for field, law in enumerate((drawn.reaction, drawn.damping)):
            if law.formula:
                x, (offset, slope) = self.on_grid(states, field), self.twin.lines[field]
                total += self.shapes[field] * (law(x) - offset - slope * x)
        return total @ self.analysis

    def advance(self, own, other, dw, rounds):
        """Return the study's states and the twin's after one step on these increments of W."""
        system, drawn, n = self.system, self.twin.drawn, self.system.size
        kick = dw @ system.gain
        other = other @ self.step.T + (kick + self.tau * system.load) @ self.push.T
        if drawn.multiplier:
            gains = self.shapes[2] * value_of(drawn.multiplier, u=self.on_grid(own, 0))
            kick = gains * self.on_grid(dw, 0) @ self.analysis
        free = own @ self.step.T + (kick + self.tau * system.load) @ self.push.T
        after = free - self.pushed  # the last step's force is the first guess
        for _ in range(rounds if drawn.reaction.formula or drawn.damping.formula else 1):
            if system.is_free:  # whose u the matrices hold at 0
                after[:, 0] = own[:, 0] + self.tau * (own + self.theta * (after - own))[:, n]
            force = self._excess(own + self.theta * (after - own))
            self.pushed = self.pushed + (self.tau * force @ self.push.T - self.pushed) * min(
                _FULL_ROUNDS / rounds, 1
            )
            after = free - self.pushed
        if system.is_free:
            after[:, 0] = own[:, 0] + self.tau * (own + self.theta * (after - own))[:, n]
        return after, other

    def observe(self, states):
        if self.weights.ndim == 2:
            return ((states @ self.weights) * states).sum(axis=1)
        return self.twin.drawn.question.of(states @ self.weights)

    def start(self, paths, rng):
        """Return the twin's stationary states, and the study's, of which half start far away."""
        system, drawn = self.system, self.twin.drawn
        sizes, axes = np.linalg.eigh(self.covariance)
        normals = rng.standard_normal((paths, 2 * system.size))
        other = system.mean + normals * np.sqrt(np.maximum(sizes, 0)) @ axes.T
        own, flat = other.copy(), system.weights @ system.values
        if drawn.reaction.formula == DOUBLE_WELL or drawn.spring(system.s).min() < 0:
            own[:, : system.size] += (
                np.outer(np.where(np.arange(paths) % 2, 1.4, -1.4), flat)
                - system.mean[: system.size]
            )
        elif system.is_free:  # every other path starts locked, and the rest run
            own[::2, system.size] -= system.mean[system.size]
        return own, other


@np.errstate(all="ignore")
def differences(cells, paths, rounds, seed):
    """Return each path's mean of the study less its twin, as (cell, path), all on one noise."""
    rng, finest = np.random.default_rng([seed, 7]), min(cell.tau for cell in cells)
    ratios, relaxation = [round(cell.tau / finest) for cell in cells], cells[0].twin.rates[0]
    burn_in, steps = (
        max(ratios) * math.ceil(x * relaxation / finest / max(ratios)) for x in (_BURN_IN, _LENGTH)
    )
    factor = max(cells, key=lambda cell: cell.system.size).system.factor
    noise = cells[0].twin.drawn.noise.increments(factor, finest, paths, rng)
    states = [cell.start(paths, np.random.default_rng([seed, 8])) for cell in cells]
    pending, sums = np.zeros((len(cells), paths, len(factor))), np.zeros((len(cells), paths))
    for step in range(1, steps + 1):
        pending += next(noise)
        for i in (i for i, ratio in enumerate(ratios) if step % ratio == 0):
            cell = cells[i]
            states[i] = cell.advance(*states[i], pending[i, :, : cell.system.size], rounds)
            pending[i] = 0
            if step > burn_in:
                sums[i] += ratios[i] * (cell.observe(states[i][0]) - cell.observe(states[i][1]))
    return sums / (steps - burn_in)


def mean_and_error(values):
    """Return a mean over paths, and two standard errors with any clear gap between their starts."""
    error = values.std(ddof=1) / len(values) ** 0.5
    gap = abs(values[::2].mean() - values[1::2].mean())
    return float(values.mean()), float(2 * error + (gap if gap > 6 * error else 0))


def largest_step(twin, count):
    frequency = (
        twin.drawn.speed**2 * eigenvalues_of(twin.drawn.region)[count - 1] + abs(twin.lowest)
    ) ** 0.5
    swing = 4 * _LOSS / (max(twin.lowest, 1e-9) / twin.drawn.mass) ** 0.5
    tau = min(_TURN * twin.drawn.mass**0.5 / frequency, _LOSS / twin.rates[1], swing)
    return 2.0 ** math.floor(math.log2(tau))


def affordable(cells, rounds):
    """Return an even number of paths that these cells can take within the work allowed."""
    steps = _LENGTH * cells[0].twin.rates[0]
    work = sum(steps / cell.tau * len(cell.values) for cell in cells) * rounds
    return 2 * int(np.clip(_WORK / work / 2, 16, 512))


@np.errstate(all="ignore")
def fitted_twin(drawn, seed):
    """Return the twin that fits a few short runs, and their last (2, path, point) fields."""
    twin, rng = (
        Twin(drawn, ((0.0, float(not is_free(drawn))), (0.0, 1.0))).stiffened(),
        np.random.default_rng([seed, 9]),
    )
    for _ in range(3):
        cell = Cell(twin, twin.first.size, largest_step(twin, twin.first.size) / 2)
        states = cell.start(128, rng)
        noise = drawn.noise.increments(cell.system.factor, cell.tau, 128, rng)
        for _ in range(min(math.ceil(3 * twin.rates[0] / cell.tau), 600)):
            states = cell.advance(*states, next(noise), 1)
        fields = np.array([cell.on_grid(states[0], field) for field in range(2)], dtype=float)
        fields = fields[:, np.isfinite(fields).all(axis=(0, 2))]
        twin = twin.refitted(*fields)
    return twin, fields


def limit(twin, seed):
    """Return the study's mean for N = ∞ and τ = 0, and its error."""
    (exact, slack), (value, error) = gaussian.limit(twin.linear), excess(twin, seed)
    return exact + value, slack + error


def excess(twin, seed, cell=Cell):
    """Return the limit of the study's mean less its twin's, and its error.

    Two coarser cells show what is left, one in τ and one in N, since the two changes may cancel.
    Half of each is added, and half counts as error, which covers every order from 1 on.
    """
    region = twin.drawn.region
    count = whole_shells(region, _MODES[region.modes.dimension])
    tau = max(largest_step(twin, count), _LENGTH * twin.rates[0] / _MOST_STEPS)
    for _ in range(4):  # the explicit iteration may overflow, and then takes a shorter step
        levels = (count, tau), (count, 2 * tau), (whole_shells(region, count // 2), 2 * tau)
        cells = [cell(twin, *level) for level in levels]
        found = differences(cells, affordable(cells, 1), 1, seed)
        if np.isfinite(found).all():
            break
        tau /= 2
    value, error = mean_and_error(found[0] + (found[0] - found[-1]) / 2)
    return value, error + float(np.abs(np.diff(found.mean(axis=1))).sum()) / 2
