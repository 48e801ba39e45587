"""The disk and the ball, one coordinate at a time: modes, a sphere's harmonics, a ring's waves.

The cosines and sines of even and odd order are four kinds, each of which only changes its sign from
φ to π + φ, -φ and π - φ. So they are summed on a quarter of the ring, and then combined.
"""

import numpy as np

from ...basics.arrays import Floats, Integers
from ...domains.ball import Bessels, Rule, around
from ..simd.formula import Formula, apply_on_grid
from ..simd.jit import compiled, pointer_to, spread, struct
from ..simd.memory import Indices, Rows, Struct, Table
from .dense import PANEL, accumulate_panel, evaluate_panel
from .transform import Transform

_KINDS = 4
_BLOCK = _KINDS * PANEL


@struct
class Stage(Struct):
    """The sum over one coordinate, at each of its levels, which are radii or polar angles.

    Each input adds to one output, with a factor that depends on the level.
    """

    inputs: int
    outputs: int
    levels: int
    factors: Table  # (level, input)
    targets: Indices
    ahead: Rows  # the outputs
    back: Rows  # the same on the way back


@struct
class Rings(Struct):
    radial: Stage
    polar: Stage
    panels: int  # to a quarter of a ring
    kinds: Indices  # where each begins among the orders
    waves: Table  # (panel, order, point)
    weights: Table  # (ring, panel, image, point)
    values: Rows


def quarter_points(rule: Rule) -> int:
    """The number of points on a quarter of a ring, rounded up to whole panels."""
    return -(-(rule.azimuth_count // 4 + 1) // PANEL) * PANEL


def _stage(factors: Floats, targets: Integers) -> Stage:
    (levels, inputs), outputs = factors.shape, int(targets.max()) + 1
    return Stage(
        inputs=inputs,
        outputs=outputs,
        levels=levels,
        factors=Table(factors),
        targets=Indices(targets),
        ahead=Rows(outputs),
        back=Rows(outputs),
    )


def ring_transform(basis: Bessels, oversampling: float) -> tuple[Transform, Floats]:
    """The transform on the basis's own quadrature, and its points."""
    rule = basis.rule(oversampling)
    radial, polar = basis.factors(rule)
    _, first, harmonic = np.unique(
        basis.wave_numbers[:, 1:], axis=0, return_index=True, return_inverse=True
    )
    m = basis.wave_numbers[first, -1]
    by_kind, order = np.unique(np.stack([2 * (m < 0) + m % 2, m], 1), axis=0, return_inverse=True)

    place = np.arange(quarter_points(rule))
    # The ends of the quarter are their own images, and the padding has no weight.
    shares = np.where(4 * place % rule.azimuth_count == 0, 0.5, 1.0)
    shares[4 * place > rule.azimuth_count] = 0
    quarter = (2 * np.pi * place / rule.azimuth_count).reshape(-1, PANEL)
    images = np.stack([quarter, np.pi + quarter, -quarter, np.pi - quarter], axis=1)
    weights = np.multiply.outer(rule.ring_weights, np.tile(shares.reshape(-1, PANEL), _KINDS))
    waves = around(by_kind[:, 1], quarter.ravel()).reshape(len(quarter), PANEL, -1)
    plan = Rings(
        radial=_stage(radial, harmonic.ravel()),
        polar=_stage(polar[:, first], order.ravel()),
        panels=len(quarter),
        kinds=Indices(np.searchsorted(by_kind[:, 0], np.arange(_KINDS + 1))),
        waves=Table(waves.transpose(0, 2, 1)),
        weights=Table(weights),
        values=Rows(_BLOCK),
    )
    transform = Transform(
        points=weights.size,
        weights=plan.weights,
        plan=plan,
        projector=pointer_to(_project),
        synthesizer=pointer_to(_synthesize),
        analyzer=pointer_to(_analyze),
    )
    return transform, basis.points(rule, images.ravel())


@compiled
def _forwards(stage: Stage, level: int, source: Rows) -> None:
    factors = stage.factors + level * stage.inputs
    for j in range(stage.outputs):
        stage.ahead[j] = stage.back[j] = spread(0.0)
    for k in range(stage.inputs):
        stage.ahead[stage.targets[k]] += factors[k] * source[k]


@compiled
def _backwards(stage: Stage, level: int, total: Rows) -> None:
    factors = stage.factors + level * stage.inputs
    for k in range(stage.inputs):
        total[k] += factors[k] * stage.back[stage.targets[k]]


@compiled
def _combine(rows: Rows) -> None:
    """Turn the four kinds' sums into the values at the four images. It is its own transpose."""
    for i in range(PANEL):
        a, b, c, d = rows[i], rows[PANEL + i], rows[2 * PANEL + i], rows[3 * PANEL + i]
        rows[i], rows[PANEL + i] = (a + b) + (c + d), (a - b) + (c - d)
        rows[2 * PANEL + i], rows[3 * PANEL + i] = (a + b) - (c + d), (a - b) - (c - d)


@compiled
def _evaluate(t: Rings, panel: int, values: Rows) -> None:
    for kind in range(_KINDS):
        first, count = t.kinds[kind], t.kinds[kind + 1] - t.kinds[kind]
        waves = t.waves + (panel * t.polar.outputs + first) * PANEL
        evaluate_panel(waves, t.polar.ahead + first, count, values + kind * PANEL)
    _combine(values)


@compiled
def _accumulate(t: Rings, panel: int, values: Rows, weights: Table) -> None:
    _combine(values)
    for kind in range(_KINDS):
        first, count = t.kinds[kind], t.kinds[kind + 1] - t.kinds[kind]
        waves = t.waves + (panel * t.polar.outputs + first) * PANEL
        accumulate_panel(waves, values + kind * PANEL, weights, count, t.polar.back + first)


def _synthesize(t: Rings, coefficients: Rows, values: Rows) -> None:
    for radius in range(t.radial.levels):
        _forwards(t.radial, radius, coefficients)
        for angle in range(t.polar.levels):
            _forwards(t.polar, angle, t.radial.ahead)
            ring = radius * t.polar.levels + angle
            for panel in range(t.panels):
                _evaluate(t, panel, values + (ring * t.panels + panel) * _BLOCK)


@compiled
def _clear(rows: Rows, count: int) -> None:
    for j in range(count):
        rows[j] = spread(0.0)


def _analyze(t: Rings, values: Rows, result: Rows) -> None:
    _clear(result, t.radial.inputs)
    for radius in range(t.radial.levels):
        _clear(t.radial.back, t.radial.outputs)
        for angle in range(t.polar.levels):
            _clear(t.polar.back, t.polar.outputs)
            ring = radius * t.polar.levels + angle
            for panel in range(t.panels):
                first = (ring * t.panels + panel) * _BLOCK
                _accumulate(t, panel, values + first, t.weights + first)
            _backwards(t.polar, angle, t.radial.back)
        _backwards(t.radial, radius, result)


def _project(t: Rings, function: Formula, coefficients: Rows, result: Rows) -> None:
    _clear(result, t.radial.inputs)
    for radius in range(t.radial.levels):
        _forwards(t.radial, radius, coefficients)
        for angle in range(t.polar.levels):
            _forwards(t.polar, angle, t.radial.ahead)
            ring = radius * t.polar.levels + angle
            for panel in range(t.panels):
                _evaluate(t, panel, t.values)
                first = (ring * t.panels + panel) * _BLOCK
                apply_on_grid(function, t.values, first, _BLOCK)
                _accumulate(t, panel, t.values, t.weights + first)
            _backwards(t.polar, angle, t.radial.back)
        _backwards(t.radial, radius, result)
