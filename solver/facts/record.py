"""What can be asked of an equation in the long run, and why the rest cannot."""

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..formulas.probes import probe_states
from ..gaussian.continuum import named_mode
from ..methods.plain import observe
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model

NO_MEASURE = (
    "there is no invariant measure, as ηv + f(v) cannot take out what the noise puts in, or g "
    "outweighs the Laplacian"
)
DRIFTS = "it depends on the constant mode of u, which nothing holds, so it has no stationary law"
FREE_STATE = "the constant mode of u wanders off, so the whole state has no stationary law"


@dataclass(frozen=True)
class Regime:
    """A store keeps it, since it cannot keep the Python functions that it may rest on."""

    beyond_paper: list[str] = field(default_factory=list)
    no_measure: str = NO_MEASURE
    """The reason, in case that the linearization does not relax."""
    no_closed_forms: str = ""
    """Why not, although the equation is linear."""
    is_free: bool = False
    """Whether the constant mode of u wanders off, while the rest may settle."""
    drifting: list[str] = field(default_factory=list)
    heavy_tailed: list[str] = field(default_factory=list)
    """Observables that a multiplier leaves without a variance."""
    least_modes: int = 1
    """Fewer miss the shape of some term."""


def regime_of(model: Model, linearization: LinearEquation, modes: int) -> Regime:
    """Python observables are tried on states of so many `modes`."""
    shift, least_modes = form.unseen_shift(model), 1
    with contextlib.suppress(InputError):  # a mesh too coarse for any fine shape
        least_modes = form.modes_in_shapes(model)
    return Regime(
        beyond_paper=list(form.beyond_paper(model)),
        no_measure=_why_no_measure(model, linearization),
        no_closed_forms=_why_no_closed_forms(model),
        is_free=shift is not None,
        drifting=[] if shift is None else _drifting(model, shift, modes),
        heavy_tailed=_heavy_tailed(model, linearization.feedback, modes),
        least_modes=least_modes,
    )


def _why_no_measure(model: Model, linearization: LinearEquation) -> str:
    if not form.is_autonomous(model):
        return "the equation depends on t, so it has no stationary law"
    if linearization.frictions(np.array(model.domain.first_eigenvalue)) <= 0:
        return NO_MEASURE
    if not form.may_settle(model):
        return "there is no invariant measure, as nothing holds the constant mode of u"
    if form.is_additive(model):
        return NO_MEASURE
    if linearization.gain == 0:
        return "the multiplier vanishes at rest, and the paths die out"
    return "the multiplier feeds the energy at least as fast as the friction takes it out"


def _why_no_closed_forms(model: Model) -> str:
    if model.is_diagonal or not form.is_linear(model):
        return ""
    if model.gain is None:
        return "the multiplier couples the modes"
    if None not in (model.equation.f.slope, model.equation.g.slope):
        return "with forcing, the law is not centred"
    return "the force is not the same multiple of u and v everywhere"


@np.errstate(all="ignore")
def _values(model: Model, modes: int, scale: float = 1.0, shift: float = 0.0) -> Floats:
    """(state, observable), on a few states that are scaled, and whose u is shifted."""
    observables = model.observables
    if not observables.needs("python"):
        modes = min(max(3, *map(named_mode, observables.trees)), model.domain.max_modes)
    basis = model.domain.basis(modes)
    u, v = scale * probe_states(modes)[12:24].swapaxes(0, 1)
    u[:, 0] += shift * math.sqrt(model.domain.volume)
    return observe(observables, basis, basis.quadrature(1), u, v)


def _drifting(model: Model, shift: float, modes: int) -> list[str]:
    before, *after = (_values(model, modes, shift=turns * shift) for turns in (0, 1, -3, 1000))
    allowed = 1e-5 * np.abs(np.nan_to_num(before)).max(axis=0)
    is_same = np.asarray(np.isclose(after, before, 0, allowed, equal_nan=True).all(axis=(0, 1)))
    return [name for name, same in zip(model.observables.names, is_same, strict=True) if not same]


@np.errstate(all="ignore")
def _heavy_tailed(model: Model, feedback: float, modes: int) -> list[str]:
    """An oscillator's amplitude has moments only below the order 4 / feedback - 2."""
    if not feedback:
        return []
    near, far = (np.nanmax(np.abs(_values(model, modes, scale)), 0) + 1e-9 for scale in (1e3, 1e6))
    degrees = np.nan_to_num(np.log(far / near) / math.log(1e3), nan=math.inf)
    is_heavy = (degrees > 0.2) & (2 * degrees >= 0.9 * (4 / feedback - 2))
    return [name for name, heavy in zip(model.observables.names, is_heavy, strict=True) if heavy]
