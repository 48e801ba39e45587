"""The step of the control path, which is linear and takes the path's own noise."""

import numpy as np

from ..methods.interface import ControlStep
from .lanes import Lanes
from .simd.jit import compiled, spread, struct
from .simd.memory import Rows, Struct, Table
from .transforms.dense import PANEL, evaluate_panel


@struct
class Control(Struct):
    """A `ControlStep` in the lanes. With coupled modes, those must hold seeds."""

    modes: int
    by_mode: Rows
    coupled: int
    panels: Table  # of the block, in the order (panel, column, row)
    given: Rows  # the coupled modes' u, v and ΔW, and then 1
    after: Rows


def control_in(lanes: Lanes, step: ControlStep | None) -> Control:
    """Lay out a control's step, or none."""
    step = step or ControlStep(np.zeros(0), np.zeros((0, 1)))
    block = np.pad(step.block, [(0, -len(step.block) % PANEL), (0, 0)])
    return Control(
        modes=lanes.rows,
        by_mode=lanes.table(step.by_mode),
        coupled=step.coupled,
        panels=Table(block.reshape(-1, PANEL, block.shape[1]).swapaxes(1, 2)),
        given=Rows(block.shape[1]),
        after=Rows(len(block)),
    )


@compiled
def step_control(c: Control, state: Rows, increment: Rows) -> None:
    """Take one step of the coefficients of u and then of v, in place."""
    us, vs, n = state, state + c.modes, c.coupled
    if n:
        for k in range(n):
            c.given[k], c.given[n + k], c.given[2 * n + k] = us[k], vs[k], increment[k]
        c.given[3 * n] = spread(1.0)
        for first in range(0, 2 * n, PANEL):
            evaluate_panel(c.panels + first * (3 * n + 1), c.given, 3 * n + 1, c.after + first)
        for k in range(n):
            us[k], vs[k] = c.after[k], c.after[n + k]
    for k in range(n, c.modes):
        a, u, v, dw = c.by_mode + 8 * k, us[k], vs[k], increment[k]
        us[k] = a[0] * u + a[1] * v + a[4] * dw + a[6]
        vs[k] = a[2] * u + a[3] * v + a[5] * dw + a[7]
