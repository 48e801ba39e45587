"""All observables of a state."""

from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..formulas.trees import AXES, FIELDS, Tree, field_and_axis, leaves
from ..problem.observables import SUMS, Observables, integration_oversampling, linear_weights
from . import native, python_calls
from .lanes import Lanes, total
from .simd.formula import Formula, apply
from .simd.jit import call, compiled, entry, spread, struct
from .simd.memory import Indices, Rows, Struct, Table
from .simd.vector import LANES, Vector
from .surveys.survey import survey_for
from .transforms.choice import transform_in
from .transforms.transform import Transform, synthesize

_SUMS = len(SUMS)


@struct
class Observer(Struct):
    """What it takes to evaluate the observables of a state.

    `features` holds the leaves of their formulas: quadratic sums, linear forms, integrals, Python
    functions, and then surveys.
    """

    modes: int  # rows to a field; see `lanes`
    share_a_path: int
    count: int
    eigenvalues: Rows
    features: Rows
    formulas: Formula
    values: Rows

    forms: int
    form_weights: Rows
    form_fields: Indices

    integrals: int
    grid: Transform
    needs_field: Indices
    on_grid: Rows  # u, v and the coordinates
    integrands: Formula
    integrand_values: Rows

    functions: int
    function_addresses: Indices

    surveys: int
    survey_code: Indices
    survey_plans: Indices


def observer(
    observables: Observables,
    basis: Basis,
    domain: Domain,
    oversampling: float,
    lanes: Lanes | None = None,
) -> Observer:
    """Compile the observables for a basis. By default the lanes hold eight seeds."""
    modes, dimension = len(basis.eigenvalues), domain.dimension
    lanes = lanes or Lanes(modes)
    forms, python = observables.needs("at", "mode"), observables.needs("python")
    integrals, surveyed = observables.plain_integrals, observables.surveyed
    features: tuple[Tree, ...] = (*SUMS, *forms, *integrals, *python, *surveyed)
    surveys = [survey_for(leaf, domain, basis, oversampling) for leaf in surveyed]
    integrands = tuple(integral[1] for integral in integrals)
    used = {leaf for integrand in integrands for leaf in leaves(integrand)}
    functions = [python_calls.of_state(leaf[1], modes) for leaf in python]

    grid: Any = 0  # null pointers, unless there are integrals
    on_points: Any = 0
    points = np.zeros((0, LANES, dimension))
    if integrals:
        finer = integration_oversampling(oversampling, dimension)
        grid, points = transform_in(lanes, basis, finer)
        on_points = native.of_formulas(integrands, FIELDS + AXES[:dimension])
    on_grid = Rows((2 + dimension) * len(points))
    on_grid.array[2 * len(points) :].reshape(dimension, len(points), LANES)[:] = points.transpose(
        2, 0, 1
    )
    weights = np.reshape([linear_weights(form, basis) for form in forms], (1, -1))
    return Observer(
        modes=lanes.rows,
        share_a_path=lanes.share_a_path,
        count=len(observables.names),
        eigenvalues=lanes.table(basis.eigenvalues),
        features=Rows(len(features)),
        formulas=native.of_formulas(observables.trees, features),
        values=Rows(len(observables.names)),
        forms=len(forms),
        form_weights=Rows.of(lanes.pack(weights)),
        form_fields=Indices([FIELDS.index(field_and_axis(form[1])[0]) for form in forms]),
        integrals=len(integrals),
        grid=grid,
        needs_field=Indices([field in used for field in FIELDS]),
        on_grid=on_grid,
        integrands=on_points,
        integrand_values=Rows(len(integrals) * len(points)),
        functions=len(functions),
        function_addresses=Indices([function.address for function in functions], functions),
        surveys=len(surveys),
        survey_code=Indices([each.code.address for each in surveys]),
        survey_plans=Indices([each.plan.address for each in surveys], surveys),
    )


@compiled
def _weighted_sum(o: Observer, weights: Rows | Table, rows: Rows, count: int) -> Vector:
    products = spread(0.0)
    for k in range(count):
        products += weights[k] * rows[k]
    return total(o.share_a_path, products)


@compiled
def observe(o: Observer, state: Rows) -> None:
    """Fill `o.values` from the coefficients of u, followed by those of v."""
    uu0 = uu1 = uu2 = vv0 = vv1 = uv0 = uv1 = spread(0.0)
    for k in range(o.modes):
        u, v = state[k], state[o.modes + k]
        scaled_u, scaled_v = o.eigenvalues[k] * u, o.eigenvalues[k] * v
        uu0, uu1, uu2 = uu0 + u * u, uu1 + scaled_u * u, uu2 + scaled_u * scaled_u
        vv0, vv1 = vv0 + v * v, vv1 + scaled_v * v
        uv0, uv1 = uv0 + u * v, uv1 + scaled_u * v
    for i, sums in enumerate((uu0, uu1, uu2, vv0, vv1, uv0, uv1)):
        o.features[i] = total(o.share_a_path, sums)

    rest = o.features + _SUMS
    for i in range(o.forms):
        field = state + o.form_fields[i] * o.modes
        rest[i] = _weighted_sum(o, o.form_weights + i * o.modes, field, o.modes)
    if o.integrals:
        points = o.grid.points
        for i in range(2):
            if o.needs_field[i]:
                synthesize(o.grid, state + i * o.modes, o.on_grid + i * points)
        apply(o.integrands, o.on_grid, o.integrand_values, points)
        for i in range(o.integrals):
            values = o.integrand_values + i * points
            rest[o.forms + i] = _weighted_sum(o, o.grid.weights, values, points)
    for i in range(o.functions):
        call(o.function_addresses[i], state, rest + (o.forms + o.integrals + i), o.modes)
    for i in range(o.surveys):
        call(
            o.survey_code[i],
            o.survey_plans[i],
            state,
            rest + (o.forms + o.integrals + o.functions + i),
        )
    apply(o.formulas, o.features, o.values, 1)


@entry
def _observe_each(o: Observer, states: Rows, count: int, values: Rows) -> None:
    for i in range(count):
        observe(o, states + i * 2 * o.modes)
        for j in range(o.count):
            values[i * o.count + j] = o.values[j]


def values_of(watcher: Observer, coefficients: Floats) -> Floats:
    """The observables of (sample, 2N) coefficients: those of u, then those of v."""
    groups, size = -(-len(coefficients) // LANES), coefficients.shape[1]
    states, values = Rows(groups * size), Rows(groups * watcher.count)
    in_lanes = np.resize(coefficients, (groups, LANES, size)).transpose(0, 2, 1)
    states.array[:] = in_lanes.reshape(-1, LANES)
    _observe_each(watcher, states, groups, values)
    python_calls.raise_from_callbacks()
    by_sample = values.array.reshape(groups, -1, LANES).transpose(0, 2, 1)
    return by_sample.reshape(-1, watcher.count)[: len(coefficients)]
