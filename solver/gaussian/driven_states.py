"""The motions that a tilt or a negative friction keeps up: running states and limit cycles."""

import math

import numpy as np

from ..basics.arrays import Floats
from ..problem.linear_equation import State
from .galerkin import GalerkinForce
from .roots import SAME, roots_on_all_scales

_PHASES = 32  # over which a periodic force is averaged
_CREST_PHASES = 256  # among which its crest is sought
_WATCHED = 60.0
"""A running state is followed for so many times the period that it would have without the force."""
_SWINGS, _SWING_PHASES = np.exp2(np.arange(-3, 12, 0.125)), 8
"""The amplitudes that are tried for a limit cycle, and the phases in half of its period."""


def _drag(force: GalerkinForce, u: Floats | float, v: Floats | float) -> Floats:
    """The whole force against a flat field, for arrays of its u and v."""
    forces = force.on_grid(np.atleast_2d(u), np.atleast_2d(v))
    return np.asarray(force.model.equation.eta * v + force.shares @ forces)


def moving_states(force: GalerkinForce, period: float | None) -> list[State]:
    """The stable speeds of a free constant mode, under the force's mean over its `period` in u."""
    phases = period * (np.arange(_PHASES) + 0.5) / _PHASES if period else np.zeros(1)
    # The rules in space and in the phase may make a slight tilt of none.
    size = (force.shares @ np.abs(force.on_grid(phases[None]))).max()
    tilt = _drag(force, phases, 0.0).mean()
    error = tilt if abs(tilt) <= SAME * size else 0.0

    def mean_drag(speeds: Floats) -> Floats:
        return np.asarray(np.mean([_drag(force, u, speeds) for u in phases], axis=0) - error)

    scale = force.model.scales.v
    speeds = sorted(
        roots_on_all_scales(mean_drag, scale), key=lambda v: (float(f"{abs(v):.6e}"), -v)
    )
    return [State((), v if abs(v) > SAME * scale else 0.0) for v in speeds]


@np.errstate(all="ignore")
def on_the_crest(force: GalerkinForce, period: float, velocity: float) -> State | None:
    """A running state on the crest of a barrier, if a flat field from there keeps running.

    The true speed is least about there, so a path with the mean `velocity` starts above it.
    """
    from scipy.integrate import solve_ivp

    turn, mass = math.copysign(period, velocity), force.model.equation.mass
    phases = turn * (np.arange(_CREST_PHASES) + 0.5) / _CREST_PHASES
    forces = _drag(force, phases, 0.0) * np.sign(turn)
    crest = float(phases[np.cumsum(forces - forces.mean()).argmax()])

    def motion(_: float, y: Floats) -> list[float]:  # in periods, and the time that one takes
        drag = _drag(force, crest + turn * y[0], velocity * y[1])[0]
        return [y[1], -drag * turn / velocity**2 / mass]

    def speed(_: float, y: Floats) -> float:
        return float(y[1])

    speed.terminal = True  # type: ignore[attr-defined]
    times = [_WATCHED / 2, _WATCHED]
    path = solve_ivp(motion, (0, _WATCHED), [0.0, 1.0], "LSODA", times, events=speed, rtol=1e-5)
    keeps_on = path.status == 0 and np.ptp(path.y[0]) > 1
    return State((crest * math.sqrt(force.domain.volume),), velocity) if keeps_on else None


@np.errstate(all="ignore")
def cycles(force: GalerkinForce, centre: Floats, curvature: Floats) -> list[Floats]:
    """The turning points of the swings about a well, unless the friction leaves no other attractor.

    By averaging, they have the amplitudes at which its mean work in a period rises through 0.
    """
    equation, scales = force.model.equation, force.model.scales
    speeds = scales.v * np.append(-_SWINGS, _SWINGS)[None]
    if (
        equation.f.variables == ("v",)
        and (speeds * (equation.eta * speeds + equation.f(speeds)) > 0).all()
    ):
        return []
    springs, shapes = np.linalg.eigh(curvature)
    shape = shapes[:, 0] * np.sign(shapes[np.abs(shapes[:, 0]).argmax(), 0])
    frequency = math.sqrt(max(springs[0], 0) / equation.mass) or 1 / scales.time
    still, wave = (force.values @ x[:, None] for x in (centre, shape))
    linear = equation.eta + equation.viscosity * force.basis.eigenvalues @ shape**2
    sizes = scales.u * math.sqrt(force.domain.volume) * _SWINGS
    work = linear * frequency * sizes / 2
    for phase in np.pi * (np.arange(_SWING_PHASES) + 0.5) / _SWING_PHASES:
        u, v = still + wave * sizes * np.cos(phase), frequency * wave * sizes * np.sin(phase)
        odd = (force.on_grid(u, v) - force.on_grid(u, -v)) / 2
        work += np.sin(phase) * (force.weights @ (wave * odd)) / _SWING_PHASES
    # One negative value alone may come from a force that oscillates faster than the phases.
    rises = np.flatnonzero((work[:-2] < 0) & (work[1:-1] < 0) & (work[2:] > 0)) + 2
    has_rivals = len(rises) + (work[0] > 0) > 1
    return [centre + size * shape for size in sizes[rises[:2]]] if has_rivals else []
