"""What a researcher would run instead: the same backward Euler job in NumPy, JAX and diffrax.

The job: a unit interval, square or cube, eta = 1, q_k = 16 (λ_k / λ_1)^-2, float64,
the midpoint rule with two cells per largest wave number, each solve to 1e-10, noise, and the seven
built-in observables averaged over every step.

The peers have the kernel's own savings wherever their library can express them: its short form of
the sawtooth, its warm start, its cheap first round or its relaxation point by point, its stop on an
error estimate, and transforms of half the usual work.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from ergowave.solver.domains import Box

ETA, AMPLITUDE, TAU, TOLERANCE = 1.0, 4.0, 1 / 64, 1e-10


@dataclass(frozen=True)
class Job:
    modes: int
    seeds: int = 64
    damping: str = "sawtooth"
    dimension: int = 1
    tau: float = TAU
    rough: int = 0  # the modes of a cheap first round
    relaxes: bool = False

    @property
    def basis(self):
        return Box((1.0,) * self.dimension).basis(self.modes)


def sawtooth(v, xp):
    size = xp.abs(v)
    m = xp.floor(xp.sqrt((2 * size + 4.1).astype("float32"))).astype("float64")
    past = size - (m * (m + 1) / 2 - 1.5)
    reach = xp.minimum(xp.abs(past), 0.6)
    climb = xp.copysign(reach - 2.5 * xp.maximum(reach - 0.4, 0) ** 2, past)
    return xp.sign(v) * (m * (climb / 4 - 0.125) + 0.125 - past / 4)


DAMPINGS = {
    "sawtooth": sawtooth,
    "0.5*tanh(v)": lambda v, xp: 0.5 * xp.tanh(v),
    "v^3": lambda v, xp: v * v * v,
}
SLOPES = {"0.5*tanh(v)": lambda v, xp: 0.5 - 0.5 * xp.tanh(v) ** 2, "v^3": lambda v, xp: 3 * v * v}


class Transform(NamedTuple):
    """The order in which the modes are wanted, and the ways to the grid's parts and back."""

    order: np.ndarray
    to_grid: Callable
    from_grid: Callable

    def project(self, f, v, xp):
        return self.from_grid(*(f(part, xp) for part in self.to_grid(v)))


def sines(waves, cells):
    return 2**0.5 * np.sin(np.pi * np.outer(waves, np.arange(cells) + 0.5) / cells)


def dense(job, xp):
    waves = job.basis.wave_numbers
    shape = tuple(waves.max(axis=0))
    forward = [xp.asarray(sines(np.arange(1, k + 1), 2 * k)) for k in shape]
    backward = [xp.asarray(np.ascontiguousarray(m.T) / m.shape[1]) for m in forward]
    if job.dimension == 1:
        return Transform(
            np.arange(job.modes), lambda v: [v @ forward[0]], lambda x: x @ backward[0]
        )
    places = np.ravel_multi_index(tuple(waves.T - 1), shape)
    sources = np.full(np.prod(shape), job.modes)
    sources[places] = np.arange(job.modes)

    def to_grid(v):
        field = xp.pad(v, ((0, 0), (0, 1)))[:, sources].reshape(-1, *shape)
        for matrix in forward:
            field = xp.tensordot(field, matrix, (1, 0))
        return [field]

    def from_grid(field):
        for matrix in backward:
            field = xp.tensordot(field, matrix, (1, 0))
        return field.reshape(len(field), -1)[:, places]

    return Transform(np.arange(job.modes), to_grid, from_grid)


def folded(job, xp):
    """Odd modes are symmetric about the middle and even ones are not: two half-size products."""
    half, cells = job.modes // 2, 2 * job.modes
    order = np.arange(job.modes).reshape(-1, 2).T
    forward = [xp.asarray(sines(k + 1, cells)[:, : job.modes]) for k in order]
    backward = [xp.asarray(np.ascontiguousarray(m.T) / cells) for m in forward]

    def to_grid(v):
        odd, even = v[:, :half] @ forward[0], v[:, half:] @ forward[1]
        return [odd + even, odd - even]

    def from_grid(left, right):
        return xp.concatenate([(left + right) @ backward[0], (left - right) @ backward[1]], axis=1)

    return Transform(order.ravel(), to_grid, from_grid)


def fft(job, xp):
    """One real FFT as long as the grid. It mirrors half of the points, which an odd f allows."""
    cells, library = 2 * job.modes, scipy.fft if xp is np else xp.fft
    turn = -1j * np.exp(0.5j * np.pi * np.arange(1, job.modes + 1) / cells) * 2**0.5
    forward = turn * np.append(np.full(job.modes - 1, cells / 2), cells)
    return Transform(
        np.arange(job.modes),
        lambda v: [library.irfft(xp.pad(v * forward, ((0, 0), (1, 0))), cells)],
        lambda field: (library.rfft(field)[:, 1:] * (turn.conj() / cells)).real,
    )


def observables(u, v, lam, xp):
    uu, uv, vv = u * u, u * v, v * v
    kinetic, potential = vv.sum(1), uu @ lam
    energy, h2 = kinetic + potential, uu @ lam**2 + vv @ lam
    first = energy + 0.1 * (uv.sum(1) + ETA / 2 * uu.sum(1))
    second = h2 + 0.1 * (uv @ lam + ETA / 2 * potential)
    return xp.stack([energy, kinetic, potential, xp.sqrt(energy), h2, first, second])


def relaxed(job, transform, forces, v, reach, xp):
    """Take a Newton step at each point. Return the forces there, and each path's steepest slope."""
    f, slope, moved, steepest = DAMPINGS[job.damping], SLOPES[job.damping], [], 0.0
    for force, field in zip(forces, transform.to_grid(v), strict=True):
        steepness = reach * slope(field, xp)
        moved.append(force + (f(field, xp) - force) / (1 + steepness))
        steepest = xp.maximum(steepest, steepness.reshape(len(v), -1).max(1))
    return moved, steepest


def stepper(job, make_transform, xp, while_loop):
    """(state, normals) -> state, which is u, v, the force, the sums and the force on the grid."""
    transform, f, tau = make_transform(job, xp), DAMPINGS[job.damping], job.tau
    low = dense(replace(job, modes=job.rough), xp) if job.rough else None
    lam = job.basis.eigenvalues[transform.order]
    noise, inverse = AMPLITUDE * lam.min() / lam * tau**0.5, 1 / (1 + tau * ETA + tau**2 * lam)

    def step(state, normals):
        u, v, force, sums, on_grid = state
        rhs = v - tau * lam * u + noise * normals

        def after(force, guess):
            v = (rhs - tau * force) * inverse
            return v, ((v - guess) ** 2).sum(1), TOLERANCE**2 * (v**2).sum(1)

        def iterate(carry):
            force = transform.project(f, carry[0], xp)
            v, update, allowed = after(force, carry[0])
            going = 16 * update**2 > allowed * carry[2]
            return (
                v,
                force,
                update,
                (going & (bound * update > allowed) if on_grid else going).any(),
            )

        if low:
            first = low.project(f, ((rhs - tau * force) * inverse)[:, : job.rough], xp)
            force = xp.concatenate([first, force[:, job.rough :]], axis=1)
        v, update, going = (rhs - tau * force) * inverse, xp.zeros(job.seeds), xp.array(True)
        if on_grid:
            for _ in range(2):
                on_grid, steepest = relaxed(job, transform, on_grid, v, tau * inverse.max(), xp)
                previous, force = update, transform.from_grid(*on_grid)
                v, update, allowed = after(force, v)
            bound = 4 * xp.maximum(16 * update / previous, steepest**2)
            going = (bound * update > allowed).any()
        v, force, *_ = while_loop(lambda carry: carry[3], iterate, (v, force, update, going))
        u = u + tau * v
        return u, v, force, sums + observables(u, v, lam, xp), on_grid

    rest = xp.zeros((job.seeds, job.modes))
    on_grid = transform.to_grid(rest) if job.relaxes else []
    return step, (rest, rest, rest, xp.zeros((7, job.seeds)), on_grid), transform.order


def python_while(condition, body, carry):
    while condition(carry):
        carry = body(carry)
    return carry


def numpy_peer(job, transform, steps):
    step, start, _ = stepper(job, transform, np, python_while)

    def run():
        rng, state = np.random.default_rng(0), start
        for _ in range(steps):
            state = step(state, rng.standard_normal((job.seeds, job.modes)))
        return state[3] / steps

    return run


def import_jax():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax, jax.numpy


def jax_peer(job, transform, steps):
    jax, jnp = import_jax()
    step, start, _ = stepper(job, transform, jnp, jax.lax.while_loop)

    @jax.jit
    def run(key):
        normals = jax.random.normal(key, (steps, job.seeds, job.modes))  # faster in one go
        return jax.lax.scan(lambda state, z: (step(state, z), None), start, normals)[0][3] / steps

    return lambda: np.asarray(run(jax.random.key(0)))


def diffrax_peer(job, transform, steps):
    jax, jnp = import_jax()
    import diffrax
    import lineax
    import optimistix

    n, lam = job.modes, job.basis.eigenvalues
    f, transform = DAMPINGS[job.damping], transform(job, jnp)
    diffusion = lineax.DiagonalLinearOperator(jnp.append(jnp.zeros(n), AMPLITUDE * lam[0] / lam))

    def drift(t, y, args):
        force = transform.project(f, y[None, n:], jnp)[0]
        return jnp.append(y[n:], -lam * y[:n] - ETA * y[n:] - force)

    def path(key):
        noise = diffrax.ControlTerm(lambda *_: diffusion, diffrax.UnsafeBrownianPath((2 * n,), key))
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(drift), noise),
            diffrax.ImplicitEuler(optimistix.Chord(rtol=TOLERANCE, atol=TOLERANCE), 50),
            *(0, steps * job.tau, job.tau, jnp.zeros(2 * n)),
            saveat=diffrax.SaveAt(
                steps=True, fn=lambda t, y, _: observables(y[None, :n], y[None, n:], lam, jnp)
            ),
            max_steps=steps,
            adjoint=diffrax.ForwardMode(),
        ).ys.mean(axis=(0, 2))

    run = jax.jit(jax.vmap(path, out_axes=1))
    return lambda: np.asarray(run(jax.random.split(jax.random.key(0), job.seeds)))


def peers(job):
    """Yield those that stand a chance on this job: a name, a library, its job and its transform."""
    transforms = [dense] if job.dimension > 1 else [dense, folded, fft][job.modes > 256 :]
    for transform in transforms:
        name = transform.__name__
        yield f"NumPy {name}", numpy_peer, job, transform
        yield f"JAX {name}", jax_peer, job, transform
        if job.damping in SLOPES:
            yield f"NumPy {name} relaxed", numpy_peer, replace(job, relaxes=True), transform
            yield f"JAX {name} relaxed", jax_peer, replace(job, relaxes=True), transform
        if job.modes >= 64 and job.dimension < 3 and transform is not folded:
            rough = {1: min(job.modes // 4, 32), 2: job.modes // 8}[job.dimension]
            yield f"JAX {name} rough", jax_peer, replace(job, rough=rough), transform
    if job.modes <= 64:
        yield "diffrax", diffrax_peer, job, dense
