"""A model of the kernel's time and memory.

It counts operations instead of timing them, so that a plan is the same on every machine. The
constants fit one server core with AVX-512.
"""

import math
from fractions import Fraction

from ..formulas.derivatives import is_algebraic
from ..formulas.trees import FIELDS
from ..problem.forces import GridTerm
from ..problem.in_cell import has_matrices
from ..problem.model import Model
from ..problem.observables import integration_oversampling
from .brownian import DEPTH
from .simd.vector import LANES
from .surveys.survey import survey_cost
from .transforms.choice import Cost, has_lone_transform, transform_cost

_SECONDS_PER_OPERATION = 1.9e-10
_POINTWISE, _NORMAL, _UPDATE, _OVERHEAD = 30, 80, 60, 900
"""Operations for a function at one point, one normal, one mode's update, and a step as such."""

_MATRIX_ENTRY = 2  # operations for each entry of a shape's Galerkin matrix
_CALLBACK_SECONDS = 6e-5  # to evaluate a Python function of several variables on the grid
_LONE_OVERHEAD = 4000  # operations that a step gains when one path has its modes in the lanes
_STIFFEST = 20.0  # beyond this, Newton's method takes about as long whatever the slope
_NUMPY_UPDATE, _NUMPY_SECONDS = 500, 6e-5  # a user's step: for each mode, and for each call
_NUMPY_ENTRIES = 1 << 13  # seeds times modes in one of its arrays, which then stay in the cache


def seeds_at_once(modes: int) -> int:
    """How many seeds a user's step is given in one call, so that its arrays stay in the cache."""
    return max(LANES, min(1 << (_NUMPY_ENTRIES // modes).bit_length() >> 1, 512))


def normals_per_step(tau: Fraction) -> float:
    """How many normals a step draws for each mode.

    That is 1 for τ = 2^-k in the noise's unit of time, and otherwise the depth of the Brownian tree
    below τ. A long step also draws one for each whole unit.
    """
    if tau.denominator.bit_count() == 1:
        return max(1.0, math.log2(2 * tau.numerator), float(tau))
    return DEPTH + 2 + min(math.log2(tau), 0) + int(tau)


def relaxes(model: Model) -> bool:
    """Whether a solve begins by relaxing the damping point by point.

    For a function such as tanh, whose slope is mild and dear, a rough first round measured faster.
    """
    forces, scheme = model.forces, model.scheme
    if not (scheme.is_built_in and scheme.implicitness) or forces.of_u or forces.on_grid:
        return False
    return bool(forces.of_v and not callable(body := forces.of_v.body) and is_algebraic(body))


def rough_modes(model: Model, modes: int) -> int:
    """How many modes a solve's first round projects, or 0 for all.

    That round only has to get close, and the implicit step damps high modes strongly. The sizes are
    those that measured fastest; in three dimensions none did.
    """
    forces = model.forces
    is_f_alone = forces.of_v and not (forces.of_u or forces.on_grid or forces.loads)
    if not (model.scheme.may_solve and is_f_alone and model.equation.mass == 1) or relaxes(model):
        return 0
    if model.domain.dimension == 1:
        return 32 if modes > 64 else 16 if modes >= 48 else 0
    return modes // 8 if model.domain.dimension == 2 and modes >= 256 else 0


def _oversamplings(model: Model) -> dict[str, float]:
    """The oversampling of each quadrature in use: that of the force and that of the integrals."""
    found = {}
    if model.forces.need_quadrature:
        found["force"] = model.oversampling
    if model.evaluated.plain_integrals:
        found["integrals"] = integration_oversampling(model.oversampling, model.domain.dimension)
    return found


def can_take_all_lanes(model: Model, modes: int) -> bool:
    """Whether a single path can have its modes in the lanes."""
    if model.evaluated.needs("python") or model.evaluated.surveyed or not model.scheme.is_built_in:
        return False
    if (model.control and model.control.coupled) or not model.modal_noise.is_diagonal:
        return False
    basis = model.domain.basis(modes)
    return all(has_lone_transform(basis, each) for each in _oversamplings(model).values())


def _rounds(model: Model, modes: int, tau: Fraction) -> float:
    """How often a step evaluates the force. A solve's rounds grow like √(h × its mean slope)."""
    equation, scheme = model.equation, model.scheme
    if not scheme.may_solve:
        return 2.0
    steepness, h = 1e-3, (scheme.implicitness or 1.0) * float(tau)
    if nearest := model.nearest:
        slope = abs(nearest.damping - equation.eta) + h * abs(nearest.stiffness)
        steepness = h * slope / equation.mass
    least = 2.7 if rough_modes(model, modes) or relaxes(model) else 3.5
    return least + (13 if relaxes(model) else 16) * math.sqrt(min(steepness, _STIFFEST))


def _force_operations(model: Model, modes: int, tau: Fraction, projection: float) -> float:
    """The operations of a step's force and multiplier.

    `projection` is the operations that take one field to the grid and back.
    """

    def of_term(term: GridTerm | None) -> float:
        if term is None:
            return 0.0
        fields = sum(any(field in f.reads for f in term.functions) for field in FIELDS)
        is_dense = not term.sampled and all(has_matrices(each, modes) for each in term.shaped)
        if is_dense and model.domain.dimension > 1:  # an interval has a fast transform for it
            return fields * _MATRIX_ENTRY * modes**2
        return projection * (1 + fields) / 2

    forces = model.forces
    uniform = projection * sum(1 for each in (forces.of_v, forces.of_u) if each)
    return _rounds(model, modes, tau) * (uniform + of_term(forces.on_grid)) + of_term(forces.noise)


def _noise_operations(model: Model, modes: int, tau: Fraction) -> float:
    """The operations of a step's noise: its normals, and the product with a dense factor."""
    noise, normals = model.modal_noise, normals_per_step(tau / model.conventions.time_unit)
    if model.noise.correlation_time:  # the force needs a second one, except at the last level
        normals = 2 * normals - 0.5
    products = 0 if noise.is_diagonal else modes * noise.motions(modes)
    return _NORMAL * normals * noise.motions(modes) + products / (
        2 if model.noise.covariance else 1
    )


def step_seconds(model: Model, modes: int, tau: Fraction, seeds: int = LANES) -> float:
    """The predicted time of one step of one lane, when `seeds` seeds are run together."""
    operations = _noise_operations(model, modes, tau) + modes * _UPDATE
    for use, cost in _grids(model, modes).items():
        projection = cost.operations + _POINTWISE * cost.points
        if use == "force":
            operations += _force_operations(model, modes, tau, projection)
        else:
            operations += projection * (2 if model.control else 1)
    for term, calls in ((model.forces.on_grid, 5), (model.forces.noise, 1)):
        for _ in (each for each in (term.functions if term else ()) if callable(each.body)):
            operations += calls * _CALLBACK_SECONDS / _SECONDS_PER_OPERATION
    if model.control:
        operations += 6 * min(model.control.coupled, modes) ** 2  # its 2n x 3n matrix
    if not model.scheme.is_built_in:
        groups = math.ceil(min(seeds, seeds_at_once(modes)) / LANES)
        operations += modes * _NUMPY_UPDATE + _NUMPY_SECONDS / _SECONDS_PER_OPERATION / groups
    if seeds == 1 and can_take_all_lanes(model, modes):
        operations = operations / LANES + _LONE_OVERHEAD
    return (_OVERHEAD + operations) * _SECONDS_PER_OPERATION / LANES


def _grids(model: Model, modes: int) -> dict[str, Cost]:
    basis = model.domain.basis(modes)
    found = {
        use: transform_cost(basis, each, thin=use == "force" and model.has_thin_rule)
        for use, each in _oversamplings(model).items()
    }
    for i, leaf in enumerate(model.evaluated.surveyed):
        found[f"survey {i}"] = survey_cost(leaf, model.domain, basis, model.oversampling)
    return found


def noise_seconds(modes: int, tau: Fraction) -> float:
    """The predicted time, for one step of one lane, to draw the noise alone and project it.

    The step is in the noise's unit of time.
    """
    return modes * (_NORMAL * normals_per_step(tau) + _UPDATE / 2) * _SECONDS_PER_OPERATION / LANES


def kernel_bytes(model: Model, modes: int) -> float:
    """The predicted memory of the kernel's rows, grids and transforms."""
    grids = _grids(model, modes)
    whole_grids = len(model.forces.grid_terms)
    points = whole_grids * grids["force"].points if whole_grids else 0
    motions = model.modal_noise.motions(modes)
    rows = 56 * modes + 14 * points + 32 * motions * bool(model.noise.correlation_time)
    factor = 0 if model.modal_noise.is_diagonal else 24 * modes * motions  # and two copies
    return 64.0 * rows + factor + sum(cost.bytes for cost in grids.values())
