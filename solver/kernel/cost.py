"""A model of the kernel's time and memory.

It counts operations instead of timing them, so that a plan is the same on every machine. The
constants fit one 2.6 GHz core with AVX-512 and a damping that is not stiff.
"""

import math
from fractions import Fraction

from ..model import Model
from ..observables import integration_oversampling
from .brownian import DEPTH
from .simd.vector import LANES
from .transforms.choice import Cost, transform_cost

_SECONDS_PER_OPERATION = 1.7e-10
_POINTWISE, _NORMAL, _UPDATE, _OVERHEAD = 30, 80, 60, 900
_NUMPY_UPDATE, _NUMPY_SECONDS = 500, 6e-5  # a user's step: for each mode, and for each call
_NUMPY_ENTRIES = 1 << 13


def seeds_at_once(modes: int) -> int:
    """How many a user's step is given."""
    return max(LANES, min(1 << (_NUMPY_ENTRIES // modes).bit_length() >> 1, 512))


def normals_per_step(tau: Fraction) -> float:
    """Per mode: 1 for τ = 2^-k, and the depth of the Brownian tree below τ otherwise."""
    if tau.denominator.bit_count() == 1:
        return max(1.0, math.log2(2 * tau.numerator))
    return DEPTH + 2 + math.log2(tau)


def rough_modes(model: Model, modes: int) -> int:
    """How many modes a solve's first round projects, or 0 for all.

    That round only has to get close, and the implicit step damps high modes strongly. The sizes are
    those that measured fastest; in three dimensions none did.
    """
    equation = model.equation
    if not model.scheme.may_solve or equation.f.is_zero or not equation.g.is_zero:
        return 0
    if model.domain.dimension == 1:
        return 32 if modes > 64 else 16 if modes >= 48 else 0
    return modes // 8 if model.domain.dimension == 2 and modes >= 256 else 0


def _grids(model: Model, modes: int) -> list[tuple[float, Cost]]:
    """Each quadrature in use: projections per step, and the cost of one."""
    equation, basis = model.equation, model.domain.basis(modes)
    grids = []
    if equation.has_force:
        functions = len([f for f in (equation.f, equation.g) if not f.is_zero])
        rounds = (3.2 if rough_modes(model, modes) else 4.0) if model.scheme.may_solve else 2.0
        grids.append((functions * rounds, transform_cost(basis, model.oversampling)))
    if model.observables.needs("integral"):
        finer = integration_oversampling(model.oversampling, model.domain.dimension)
        grids.append((2.0 if model.control else 1.0, transform_cost(basis, finer)))
    return grids


def step_seconds(model: Model, modes: int, tau: Fraction, seeds: int = LANES) -> float:
    """The time that one of so many paths takes for one step, when all lanes are in use."""
    operations = _OVERHEAD + modes * (_NORMAL * normals_per_step(tau) + _UPDATE)
    for rounds, (points, transform, _) in _grids(model, modes):
        operations += rounds * (transform + _POINTWISE * points)
    if not model.scheme.is_built_in:
        groups = math.ceil(min(seeds, seeds_at_once(modes)) / LANES)
        operations += modes * _NUMPY_UPDATE + _NUMPY_SECONDS / _SECONDS_PER_OPERATION / groups
    return operations * _SECONDS_PER_OPERATION / LANES


def noise_seconds(modes: int, tau: Fraction) -> float:
    """The same for drawing the noise alone, and taking its projections."""
    return modes * (_NORMAL * normals_per_step(tau) + _UPDATE / 2) * _SECONDS_PER_OPERATION / LANES


def kernel_bytes(model: Model, modes: int) -> float:
    return 64.0 * 50 * modes + sum(size for _, (_, _, size) in _grids(model, modes))
