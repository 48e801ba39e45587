"""What a researcher would run instead: the same backward Euler job in NumPy, JAX and diffrax.

The job: a unit interval, square or cube, eta = 1, q_k = 16 (λ_k / λ_1)^-2, tau = 1/64, float64,
the midpoint rule with two cells per largest wave number, each solve to 1e-10, noise, and the seven
built-in observables averaged over every step.

The peers have the kernel's own savings wherever their library can express them: its short form of
the sawtooth, its warm start, its cheap first round, its stop on an error estimate, and
transforms of half the usual work.
"""

from dataclasses import dataclass, replace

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
    rough: int = 0  # the modes of a cheap first round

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


DAMPINGS = {"sawtooth": sawtooth, "0.5*tanh(v)": lambda v, xp: 0.5 * xp.tanh(v)}


def sines(waves, cells):
    return 2**0.5 * np.sin(np.pi * np.outer(waves, np.arange(cells) + 0.5) / cells)


def dense(job, f, xp):
    """Each transform returns the order in which it wants the modes, and v -> Pi_N f(v)."""
    waves = job.basis.wave_numbers
    shape = tuple(waves.max(axis=0))
    forward = [xp.asarray(sines(np.arange(1, k + 1), 2 * k)) for k in shape]
    backward = [xp.asarray(np.ascontiguousarray(m.T) / m.shape[1]) for m in forward]
    if job.dimension == 1:
        return np.arange(job.modes), lambda v: f(v @ forward[0], xp) @ backward[0]
    places = np.ravel_multi_index(tuple(waves.T - 1), shape)
    sources = np.full(np.prod(shape), job.modes)
    sources[places] = np.arange(job.modes)

    def project(v):
        field = xp.pad(v, ((0, 0), (0, 1)))[:, sources].reshape(-1, *shape)
        for matrix in forward:
            field = xp.tensordot(field, matrix, (1, 0))
        field = f(field, xp)
        for matrix in backward:
            field = xp.tensordot(field, matrix, (1, 0))
        return field.reshape(len(v), -1)[:, places]

    return np.arange(job.modes), project


def folded(job, f, xp):
    """Odd modes are symmetric about the middle and even ones are not: two half-size products."""
    half, cells = job.modes // 2, 2 * job.modes
    order = np.arange(job.modes).reshape(-1, 2).T
    forward = [xp.asarray(sines(k + 1, cells)[:, : job.modes]) for k in order]
    backward = [xp.asarray(np.ascontiguousarray(m.T) / cells) for m in forward]

    def project(v):
        odd, even = v[:, :half] @ forward[0], v[:, half:] @ forward[1]
        left, right = f(odd + even, xp), f(odd - even, xp)
        return xp.concatenate([(left + right) @ backward[0], (left - right) @ backward[1]], axis=1)

    return order.ravel(), project


def fft(job, f, xp):
    """One real FFT as long as the grid. It mirrors half of the points, which an odd f allows."""
    cells, library = 2 * job.modes, scipy.fft if xp is np else xp.fft
    turn = -1j * np.exp(0.5j * np.pi * np.arange(1, job.modes + 1) / cells) * 2**0.5
    forward = turn * np.append(np.full(job.modes - 1, cells / 2), cells)

    def project(v):
        field = library.irfft(xp.pad(v * forward, ((0, 0), (1, 0))), cells)
        return (library.rfft(f(field, xp))[:, 1:] * (turn.conj() / cells)).real

    return np.arange(job.modes), project


def observables(u, v, lam, xp):
    uu, uv, vv = u * u, u * v, v * v
    kinetic, potential = vv.sum(1), uu @ lam
    energy, h2 = kinetic + potential, uu @ lam**2 + vv @ lam
    first = energy + 0.1 * (uv.sum(1) + ETA / 2 * uu.sum(1))
    second = h2 + 0.1 * (uv @ lam + ETA / 2 * potential)
    return xp.stack([energy, kinetic, potential, xp.sqrt(energy), h2, first, second])


def stepper(job, transform, xp, while_loop):
    """(state, standard normals) -> state, where a state is u, v, the force and the sums."""
    order, project = transform(job, DAMPINGS[job.damping], xp)
    if job.rough:
        _, project_low = dense(replace(job, modes=job.rough), DAMPINGS[job.damping], xp)
    lam = job.basis.eigenvalues[order]
    noise, inverse = AMPLITUDE * lam.min() / lam * TAU**0.5, 1 / (1 + TAU * ETA + TAU**2 * lam)

    def step(state, normals):
        u, v, force, sums = state
        rhs = v - TAU * lam * u + noise * normals

        def iterate(carry):
            force = project(carry[0])
            v = (rhs - TAU * force) * inverse
            update = ((v - carry[0]) ** 2).sum(1)
            going = 16 * update**2 > TOLERANCE**2 * (v**2).sum(1) * carry[2]
            return v, force, update, going.any()

        if job.rough:
            low = project_low(((rhs - TAU * force) * inverse)[:, : job.rough])
            force = xp.concatenate([low, force[:, job.rough :]], axis=1)
        start = (rhs - TAU * force) * inverse, force, xp.zeros(job.seeds), xp.array(True)
        v, force, *_ = while_loop(lambda carry: carry[3], iterate, start)
        u = u + TAU * v
        return u, v, force, sums + observables(u, v, lam, xp)

    return step, (*xp.zeros((3, job.seeds, job.modes)), xp.zeros((7, job.seeds))), order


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
    _, project = transform(job, DAMPINGS[job.damping], jnp)
    diffusion = lineax.DiagonalLinearOperator(jnp.append(jnp.zeros(n), AMPLITUDE * lam[0] / lam))

    def drift(t, y, args):
        return jnp.append(y[n:], -lam * y[:n] - ETA * y[n:] - project(y[None, n:])[0])

    def path(key):
        noise = diffrax.ControlTerm(lambda *_: diffusion, diffrax.UnsafeBrownianPath((2 * n,), key))
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(drift), noise),
            diffrax.ImplicitEuler(optimistix.Chord(rtol=TOLERANCE, atol=TOLERANCE), 50),
            *(0, steps * TAU, TAU, jnp.zeros(2 * n)),
            saveat=diffrax.SaveAt(
                steps=True, fn=lambda t, y, _: observables(y[None, :n], y[None, n:], lam, jnp)
            ),
            max_steps=steps,
            adjoint=diffrax.ForwardMode(),
        ).ys.mean(axis=(0, 2))

    run = jax.jit(jax.vmap(path, out_axes=1))
    return lambda: np.asarray(run(jax.random.split(jax.random.key(0), job.seeds)))


def peers(job):
    """Those that stand a chance on this job, by name."""
    transforms = [dense] if job.dimension > 1 else [dense, folded, fft][job.modes > 256 :]
    for transform in transforms:
        yield f"NumPy {transform.__name__}", numpy_peer, transform
        yield f"JAX {transform.__name__}", jax_peer, transform
    if job.modes >= 64 and job.dimension < 3:
        rough = {1: min(job.modes // 4, 32), 2: job.modes // 8}[job.dimension]
        for transform in [t for t in transforms if t is not folded]:
            peer = lambda job, *rest: jax_peer(replace(job, rough=rough), *rest)  # noqa: E731
            yield f"JAX {transform.__name__} rough", peer, transform
    if job.modes <= 64:
        yield "diffrax", diffrax_peer, dense
