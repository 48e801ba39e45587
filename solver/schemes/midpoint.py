"""Implicit midpoint: X_n+1 = X_n + τ b((X_n + X_n+1) / 2) + (0, ΔW).

Use it for the equation's own statistics. For f = 0 its stationary law is exact at every τ.
The midpoint is half a backward Euler step away, so the implicit solve is the same.
"""

from ..basics.arrays import Floats
from ..kernel.implicit import friction, solve
from ..kernel.simd.jit import spread
from ..kernel.simd.memory import Rows
from ..kernel.system import System
from ..problem.stepping import Galerkin, Scheme
from . import backward_euler


def step(system: Galerkin, u: Floats, v: Floats, dw: Floats, tau: float) -> tuple[Floats, Floats]:
    middle_u, middle_v = backward_euler.step(system, u, v, dw / 2, tau / 2)
    return 2 * middle_u - u, 2 * middle_v - v


def compiled_step(s: System, dw: Rows, dissipation: Rows) -> None:
    """Take `step` in place, and add the rate at which it loses energy to `dissipation`."""
    solve(s, dw)
    lost = spread(0.0)
    for k in range(s.modes):
        drag, w = friction(s, k), s.w[k]
        drift = s.springs[k] * (s.u[k] + s.h * w) + drag
        lost += 2.0 * w * drag + drift * dw[k]
        s.u[k] += s.tau * w
        s.v[k] = 2.0 * w - s.v[k]
    dissipation[0] += lost


SCHEME = Scheme("midpoint", implicitness=0.5, step=step, compiled_step=compiled_step)
