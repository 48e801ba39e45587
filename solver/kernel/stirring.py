"""The noise of a step in the modes: the Brownian paths' increments, times the noise's factor."""

import numpy as np

from ..basics.arrays import Floats
from ..methods.interface import Discretization
from ..methods.state import Seeds, Spare
from .brownian import Brownian, brownian, next_increment, spare_normals_of
from .lanes import Lanes
from .simd.jit import compiled, struct
from .simd.memory import Indices, Rows, Struct, Table
from .transforms.dense import PANEL, evaluate_panel


@struct
class Stirring(Struct):
    """A noise in the lanes. Unless its factor is diagonal, those must hold seeds."""

    path: Brownian
    modes: int
    panel_count: int  # 0 if each mode has its own path
    panels: Table  # of the factor, in the order (panel, column, row)
    columns: Indices  # for each panel, how many come before those that are all 0
    increment: Rows


def stirring(cell: Discretization, lanes: Lanes) -> Stirring:
    """Lay out the noise of a cell."""
    timing, factor = (cell.tau, cell.time_unit), cell.noise_factor
    if factor is None:
        path = brownian(np.sqrt(cell.variances), *timing, lanes, cell.correlation_time)
        panels, increment = np.zeros((0, 1, PANEL)), path.increment
    else:
        path = brownian(np.ones(factor.shape[1]), *timing, theta=cell.correlation_time)
        padded = np.pad(factor, [(0, -len(factor) % PANEL), (0, 0)])
        panels = padded.reshape(-1, PANEL, factor.shape[1]).swapaxes(1, 2)
        increment = Rows(len(padded))
    return Stirring(
        path=path,
        modes=lanes.rows,
        panel_count=len(panels),
        panels=Table(panels),
        columns=Indices([len(np.trim_zeros(np.abs(panel).sum(axis=1), "b")) for panel in panels]),
        increment=increment,
    )


@compiled
def stir(s: Stirring) -> None:
    """Move on by one step, and leave its noise in `s.increment`."""
    next_increment(s.path)
    for i in range(s.panel_count):
        panel = s.panels + i * PANEL * s.path.modes
        evaluate_panel(panel, s.path.increment, s.columns[i], s.increment + i * PANEL)


def first_pushes(cell: Discretization, seeds: Seeds) -> Floats:
    """θ times a coloured force at time 0, as (seed, mode)."""
    motions = cell.model.modal_noise.motions(cell.modes)
    own = (
        spare_normals_of(motions, seeds, Spare.COLOUR)[..., 0] * (cell.correlation_time / 2) ** 0.5
    )
    if cell.noise_factor is None:
        return np.asarray(own * np.sqrt(cell.variances))
    # Not by BLAS, whose rounding depends on how many seeds are drawn together.
    return np.asarray(np.einsum("sj,kj->sk", np.ascontiguousarray(own), cell.noise_factor))
