"""The helpers that the figures share."""

import numpy as np
from matplotlib.figure import Figure

from ergowave.pipeline.report.drawing import axes, mark_levels, points_with_bars


def test_the_only_level_of_a_ladder_lies_well_inside_its_axis():
    ax = axes(Figure().add_subplot(), "τ", "error", log="xy")
    mark_levels(ax, [0.125], ["1/8"])
    for size in np.geomspace(1e-4, 1, 7):
        points_with_bars(ax, np.array([0.125]), np.array([size]), np.array([size]), "")
    left, right = ax.get_xlim()
    assert 1.1 * left < 0.125 < right / 1.1
