"""A model of the kernel's time and memory.

It counts operations instead of timing them, so that a plan is the same on every machine. The
constants fit one 2.6 GHz core with AVX-512 and a damping that is not stiff.
"""

import math
from fractions import Fraction

from .kernel.brownian import DEPTH
from .kernel.system import rough_modes
from .kernel.vector import LANES
from .model import Model
from .observables import integration_oversampling

_SECONDS_PER_OPERATION = 1.7e-10
_POINTWISE, _NORMAL, _UPDATE, _OVERHEAD = 30, 80, 60, 900


def normals_per_step(tau: Fraction) -> float:
    """Per mode: 1 for τ = 2^-k, and the depth of the Brownian tree below τ otherwise."""
    if tau.denominator.bit_count() == 1:
        return max(1.0, math.log2(2 * tau.numerator))
    return DEPTH + 2 + math.log2(tau)


def _grids(model: Model, modes: int) -> list[tuple[float, tuple[int, float, float]]]:
    """Each quadrature in use: projections per step, and the cost of one."""
    equation, basis = model.equation, model.equation.region.basis(modes)
    grids = []
    if equation.has_force:
        functions = (not equation.f.is_zero) + (not equation.g.is_zero)
        rounds = (3.2 if rough_modes(model, modes) else 4.0) if model.scheme.implicitness else 2.0
        grids.append((functions * rounds, basis.cost(model.oversampling)))
    if model.observables.needs("integral"):
        finer = integration_oversampling(model.oversampling, equation.region.dimension)
        grids.append((1.0 + (model.control is not None), basis.cost(finer)))
    return grids


def step_seconds(model: Model, modes: int, tau: Fraction) -> float:
    """The time that one path takes for one step, when all lanes are in use."""
    operations = _OVERHEAD + modes * (_NORMAL * normals_per_step(tau) + _UPDATE)
    for rounds, (points, transform, _) in _grids(model, modes):
        operations += rounds * (transform + _POINTWISE * points)
    return operations * _SECONDS_PER_OPERATION / LANES


def kernel_bytes(model: Model, modes: int) -> float:
    return 64.0 * 50 * modes + sum(size for _, (_, _, size) in _grids(model, modes))
