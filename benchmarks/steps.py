"""What a step costs with a stiff damping, one seed, another domain or another term.

Beside each measured ratio stands the one that the forecast expects.

python benchmarks/steps.py
"""

import time
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import meshio
import numpy as np
import skfem
from timing import in_scratch

from ergowave.pipeline import Study
from ergowave.solver.gaussian.fit import fit_stand_in
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.cost import step_seconds

MESH = "square.vtu"


class Job(NamedTuple):
    damping: object = "sawtooth"
    amplitude: float = 4
    tau: Fraction = Fraction(1, 64)
    modes: int = 64
    domain: object = (1,)
    seeds: int = 8
    boundary: str = "dirichlet"
    noise: tuple = ()
    event: str = ""


ROWS = {
    "f = v³, over the sawtooth": (Job("v^3"), Job()),
    "the same at τ = 1/16": (Job("v^3", tau=Fraction(1, 16)), Job()),
    "the same at amplitude 20": (Job("v^3", 20), Job()),
    "a Python 0.5*np.tanh(v), over the formula": (
        Job(lambda v: 0.5 * np.tanh(v)),
        Job("0.5*tanh(v)"),
    ),
    **{
        f"a patch times {factor}, over {factor} everywhere, on {name}": (
            Job(f"(0.4 < x < 0.6)*{factor}", domain=domain),
            Job(factor, domain=domain),
        )
        for factor in ("0.5*v", "v^3")
        for name, domain in {"an interval": (1,), "the disk": "disk"}.items()
    },
    "one seed over one of eight, N = 256": (Job(modes=256, seeds=1), Job(modes=256)),
    "the same at N = 1024": (Job(modes=1024, seeds=1), Job(modes=1024)),
    "the disk over the square, N = 1024": (
        Job(modes=1024, domain="disk"),
        Job(modes=1024, domain=(1, 1)),
    ),
    "the ball over the cube, N = 256": (
        Job(modes=256, domain="ball"),
        Job(modes=256, domain=(1, 1, 1)),
    ),
    **{
        f"{name}, N = {modes}": (Job(modes=modes, **change), Job(modes=modes))
        for name, change in {
            "periodic over Dirichlet": {"boundary": "periodic"},
            "Neumann over Dirichlet": {"boundary": "neumann"},
            "the multiplier cos(u) over additive noise": {"noise": (("multiplier", "cos(u)"),)},
        }.items()
        for modes in (64, 1024)
    },
    **{
        f"{name} over the diagonal white noise, f = v³": (Job("v^3", noise=(noise,)), Job("v^3"))
        for name, noise in {
            "four sources": (
                "sources",
                [f"sqrt(2)*sin({k}*pi*x)/{k}^2 + x/100" for k in (1, 2, 3, 4)],
            ),
            "a colour": ("correlation_time", 0.01),
            "a covariance": ("covariance", "exp(-distance/0.5)"),
        }.items()
    },
    **{
        f"the event {event} over none, f = v³": (Job("v^3", event=event), Job("v^3"))
        for event in ("u(0.5) > 1", "max(abs(u)) > 1", "zeros(u) > 2")
    },
    "3,200 triangles over the square, f = v³": (Job("v^3", domain=MESH), Job("v^3", domain=(1, 1))),
    "the periodic square over the fixed one, N = 1024": (
        Job(modes=1024, domain=(1, 1), boundary="periodic"),
        Job(modes=1024, domain=(1, 1)),
    ),
}


def timer(job):
    """The forecast, and a function that times a stretch of one path that is no longer at rest."""
    equation = {"damping": job.damping, "domain": job.domain, "boundary": job.boundary}
    noise = {"amplitude": job.amplitude, **dict(job.noise)}
    study = Study(equation=equation, noise=noise, events={"it": job.event} if job.event else {})
    (settled,) = study.settled(domain := study.domain().with_modes(job.modes)).values()
    model, seeds = settled.model(domain), range(job.seeds)
    model = replace(model, nearest=fit_stand_in(model))
    integrator = Integrator(model, job.modes, job.tau, 64, alone=job.seeds == 1)
    states, _ = integrator.start(seeds, np.zeros(2 * job.modes))
    integrator.advance(states, seeds, 0, 4)
    records = 64 if domain.dimension == 1 else 2

    def seconds():
        started = time.process_time()
        integrator.advance(states.copy(), seeds, 4, 4 + records)
        return (time.process_time() - started) / (64 * records * job.seeds)

    return step_seconds(model, job.modes, job.tau, job.seeds) * 8 / job.seeds, seconds


def _write_mesh():
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, 41)] * 2)
    meshio.write_points_cells(MESH, np.pad(mesh.p.T, [(0, 0), (0, 1)]), [("triangle", mesh.t.T)])


def main():
    _write_mesh()
    for name, jobs in ROWS.items():
        forecasts, timers = zip(*map(timer, jobs), strict=True)
        first, second = np.min([[seconds() for seconds in timers] for _ in range(6)], axis=0)
        expected = forecasts[0] / forecasts[1]
        print(f"{name:52} {first / second:5.2f}  (forecast {expected:.2f})", flush=True)


if __name__ == "__main__":
    with in_scratch():
        main()
