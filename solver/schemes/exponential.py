"""An exponential integrator: half a step of the exact linear flow, a kick, and the other half.

The kick adds the noise and the nonlinear force by Heun's rule, at two projections per step and no
solve. Use it when the phases of fast modes matter, or when f is mild and cost counts. Being
explicit in f, it blows up once τ sup f' passes 2.
"""

import numpy as np

from ..basics.arrays import Floats
from ..kernel.simd.jit import compiled, spread
from ..kernel.simd.memory import Rows
from ..kernel.simd.vector import Vector
from ..kernel.system import System, force_at
from ..problem.stepping import Galerkin, Scheme


def half_flow(eigenvalues: Floats, eta: Floats | float, tau: float) -> Floats:
    """Each mode's exact linear flow over half a step, exp(τ/2 [[0, 1], [-λ, -eta]]).

    One formula serves for under-, critical and over-damping.
    """
    t, a = tau / 2, eta / 2
    root = np.sqrt((a**2 - eigenvalues).astype(complex))
    slow = np.exp(-eigenvalues / np.where(eigenvalues, a + root, 1) * t)
    gap = np.where(root == 0, 1e-300, -2 * root * t)
    cosine = (slow * (1 + np.exp(gap)) / 2).real
    sine = (slow * t * np.expm1(gap) / gap).real
    entries = cosine + a * sine, sine, -eigenvalues * sine, cosine - a * sine
    return np.stack(entries, axis=-1).reshape(-1, 2, 2)


def step(system: Galerkin, u: Floats, v: Floats, dw: Floats, tau: float) -> tuple[Floats, Floats]:
    flow = half_flow(system.eigenvalues, system.eta, tau)
    u, v = np.einsum("kij,jsk->isk", flow, [u, v])
    first = system.force(u, v)
    second = system.force(u, v + dw - tau * first)
    u, v = np.einsum("kij,jsk->isk", flow, [u, v + dw - tau * (first + second) / 2])
    return u, v


@compiled
def _drift(s: System) -> Vector:
    """Take half a step of the exact linear flow, and return the energy that it loses."""
    lost = spread(0.0)
    for k in range(s.modes):
        flow, u, v = s.coefficients + 4 * k, s.u[k], s.v[k]
        s.u[k] = new_u = flow[0] * u + flow[1] * v
        s.v[k] = new_v = flow[2] * u + flow[3] * v
        lost += s.springs[k] * (u * u - new_u * new_u) + (v * v - new_v * new_v)
    return lost


def compiled_step(s: System, dw: Rows, dissipation: Rows) -> None:
    """Take `step` in place, and add the rate at which it loses energy to `dissipation`."""
    lost = _drift(s)
    force_at(s, s.v, s.force)
    for k in range(s.modes):
        s.w[k] = s.v[k] + dw[k] - s.tau * s.force[k]
    force_at(s, s.w, s.fresh)
    for k in range(s.modes):
        free, kick = s.v[k] + dw[k], 0.5 * s.tau * (s.force[k] + s.fresh[k])
        s.v[k] = free - kick
        lost += kick * (2.0 * free - kick)
    dissipation[0] += (lost + _drift(s)) * (1 / s.tau)


SCHEME = Scheme(
    "exponential", implicitness=0.0, step=step, compiled_step=compiled_step, coefficients=half_flow
)
