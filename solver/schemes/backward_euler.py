"""Backward Euler, the paper's scheme: X_n+1 = X_n + τ b(X_n+1) + (0, ΔW).

Use it to test the theorems, or on very stiff damping. It damps mode k by an extra τ λ_k.
"""

from ..basics.arrays import Floats
from ..kernel.implicit import friction, solve
from ..kernel.simd.jit import spread
from ..kernel.simd.memory import Rows
from ..kernel.system import System
from ..problem.stepping import Galerkin, Scheme


def step(system: Galerkin, u: Floats, v: Floats, dw: Floats, tau: float) -> tuple[Floats, Floats]:
    v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
    return u + tau * v, v


def compiled_step(s: System, dw: Rows, dissipation: Rows) -> None:
    """Take `step` in place, and add the rate at which it loses energy to `dissipation`."""
    solve(s, dw)
    lost = spread(0.0)
    for k in range(s.modes):
        drag, v = friction(s, k), s.w[k]
        s.u[k] = u = s.u[k] + s.tau * v
        s.v[k] = v
        drift = s.springs[k] * u + drag
        lost += 2.0 * v * drag + s.tau * (s.springs[k] * v * v + drift * drift)
    dissipation[0] += lost


SCHEME = Scheme(
    "backward-euler", implicitness=1.0, step=step, compiled_step=compiled_step, proven=True
)
