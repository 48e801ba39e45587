"""Backward Euler, the paper's scheme: X_n+1 = X_n + τ b(X_n+1) + (0, ΔW).

Use it to test the theorems, or on very stiff damping. It damps mode k by an extra τ λ_k.
"""

from ..arrays import Floats
from ..kernel.implicit import friction, solve
from ..kernel.jit import compiled, spread
from ..kernel.memory import Rows
from ..kernel.system import System
from ..kernel.vector import Vector
from .base import Galerkin, Scheme


def twin(system: Galerkin, u: Floats, v: Floats, dw: Floats, tau: float) -> tuple[Floats, Floats]:
    v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
    return u + tau * v, v


@compiled
def step(s: System, dw: Rows) -> Vector:
    solve(s, dw, 1.0)
    dissipation = spread(0.0)
    for k in range(s.modes):
        drag, v = friction(s, k), s.w[k]
        s.u[k] = u = s.u[k] + s.tau * v
        s.v[k] = v
        drift = s.eigenvalues[k] * u + drag
        dissipation += 2.0 * v * drag + s.tau * (s.eigenvalues[k] * v * v + drift * drift)
    return dissipation


SCHEME = Scheme("backward-euler", implicitness=1.0, twin=twin, proven=True)
