"""The kernel beside its peers, on one core, in one run.

python benchmarks/kernel.py [--rows 0 1 ...] [--alone] [--without-avx512]
"""

import argparse
import os
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from fractions import Fraction

import numba
import numpy as np
import peers
import xmds_peer
from peers import Job

from ergowave.solver import Disk, Equation, Noise, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.system import force_at
from ergowave.solver.methods.plain_noise import brownian_motion
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import DEFAULT_SCHEME

ROWS = [
    *map(Job, (16, 64, 100, 256, 1024)),
    Job(64, damping=xmds_peer.DAMPING),
    Job(64, seeds=1),
    Job(1024, seeds=1),
    Job(1024, seeds=16, dimension=2),
    Job(1024, seeds=16, dimension=3),
    Job(64, damping=xmds_peer.DAMPING, tau=1 / 512),
    Job(64, damping="v^3", tau=1 / 512),
    Job(1024, seeds=16, damping="v^3", dimension=2, tau=1 / 512),
]
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}
REPEATS = 5


def equation(job):
    return Equation([1.0] * job.dimension, peers.ETA, job.damping)


def product(job, steps):
    """The public function, with its set-up counted."""

    def run():
        end = round(steps * job.tau)
        settings = {"modes": job.modes, "tau": job.tau, "end": end, "seeds": job.seeds}
        paths = simulate(equation(job), Noise(peers.AMPLITUDE), **settings)
        return np.array([average[:, -1] for average in paths.average.values()])

    return run


def check_same_job(job):
    """On the kernel's noise, every peer's step has to give the kernel's averages."""
    job, steps = replace(job, seeds=2), round(1 / job.tau)
    beta = [brownian_motion(range(2), job.modes, Fraction(n, steps)) for n in range(steps + 1)]
    same_grid = job.basis.cells(2) == list(2 * job.basis.wave_numbers.max(axis=0))
    for own, transform in {(own, transform) for *_, own, transform in peers.peers(job)}:
        step, state, order = peers.stepper(own, transform, np, peers.python_while)
        for normals in steps**0.5 * np.diff(beta, axis=0):
            state = step(state, normals[:, order])
        np.testing.assert_allclose(
            state[3] / steps, product(job, steps)(), rtol=1e-7 if same_grid else 1e-2
        )


def fastest(runs):
    """The best of several tries of each, taken in turns so that a slow spell hits all alike."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(REPEATS + 1):
        for name, (run, count) in runs.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], 1e6 * (time.perf_counter() - start) / count)
    return best


@numba.njit
def project_often(system, times):
    for _ in range(times):
        force_at(system, system.v, system.fresh)


def projections(given, modes, times):
    """A run of single projections of eight seeds."""
    system = Integrator(
        Model(given, Noise(), DEFAULT_SCHEME), modes, Fraction(1, 64), 1
    ).method.loop.system
    system.v.array[:] = 3 * np.random.default_rng(0).normal(size=system.v.array.shape) / modes**0.5
    return lambda: project_often(system, times), 8 * times


def compare(job, alone, folder):
    steps = 64 * int(np.clip(2**21 // (job.modes * job.seeds * 64 * job.dimension**2), 1, 64))
    steps = max(steps, round(1 / job.tau))  # so that every path gets away from rest
    runs = {"Ergowave": (product(job, 4 * steps), 4 * steps * job.seeds)}
    runs["projection"] = projections(equation(job), job.modes, 4 * steps)
    if not alone:
        check_same_job(job)
        for name, peer, own, transform in peers.peers(job):
            length = max(steps // (1 if name.startswith("JAX") else 8), 16)
            runs[name] = peer(own, transform, length), length * job.seeds
        if (job.damping, job.tau) == (xmds_peer.DAMPING, peers.TAU) and xmds_peer.is_installed():
            runs["XMDS2"] = xmds_peer.peer(job, folder)
    costs = fastest(runs)
    ours, projection = costs.pop("Ergowave"), costs.pop("projection")
    line = f"{job.dimension}-D, N = {job.modes}, {job.seeds} seeds, {job.damping}, "
    line += f"τ = {Fraction(job.tau)}: "
    line += f"{ours:.3g} µs, {ours / projection:.1f} projections"
    if costs:
        best = min(costs, key=costs.get)
        line += f"; {costs[best] / ours:.1f}x {best}\n    "
        line += ", ".join(f"{name} {cost:.3g}" for name, cost in costs.items())
    print(line, flush=True)


def other_costs():
    costs = fastest({1 / n: (product(Job(64, tau=1 / n), 32 * n), 32 * n * 64) for n in (64, 100)})
    print(f"A step of 1/100 costs {costs[1 / 100] / costs[1 / 64]:.1f} times one of 1/64")
    matrix, _, weights = Disk().basis(128).tabulate(2)
    back, v = np.ascontiguousarray(weights[:, None] * matrix), np.ones((64, 128))
    blas = lambda: [v @ matrix.T @ back for _ in range(50)]  # noqa: E731
    costs = fastest(
        {"ours": projections(Equation(Disk(), damping="v"), 128, 400), "BLAS": (blas, 64 * 50)}
    )
    print(
        f"A projection on the disk, N = 128, runs at "
        f"{costs['BLAS'] / costs['ours']:.2f} times the speed of BLAS on 64 seeds"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(ROWS)))
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    parser.add_argument("--without-avx512", action="store_true", help="limit all to AVX2")
    arguments = parser.parse_args()
    # Libraries size their thread pools, and choose their instructions, on import.
    environment = os.environ | (AVX2 if arguments.without_avx512 else {})
    if len(cores := os.sched_getaffinity(0)) > 1 or environment != os.environ:
        os.sched_setaffinity(0, {min(cores)})
        os.execve(sys.executable, [sys.executable, *sys.argv], environment)
    warnings.filterwarnings("ignore", "`ImplicitEuler` is not marked")  # the noise is additive
    print("Microseconds per step of one path" + (", with AVX2" if arguments.without_avx512 else ""))
    if not xmds_peer.is_installed():
        print("XMDS2 is left out; Debian's packages xmds2 and g++ would add it")
    with tempfile.TemporaryDirectory() as folder:
        for row in arguments.rows:
            compare(ROWS[row], arguments.alone, folder)
    if not arguments.without_avx512:
        other_costs()


if __name__ == "__main__":
    main()
