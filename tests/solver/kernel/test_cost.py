"""The model of a step's cost follows the way in which the kernel takes a term."""

from fractions import Fraction

import pytest
from helpers import model_of

from ergowave.solver import Equation, Noise
from ergowave.solver.kernel.cost import step_seconds
from ergowave.solver.problem.in_cell import MOST_DENSE_MODES


def linear_over_cubic(domain, modes):
    linear, cubic = (
        model_of(Equation(damping=f"(0.4 < x < 0.6)*{factor}", domain=domain), Noise(4))
        for factor in ("v", "v^3")
    )
    tau = Fraction(1, 64)
    return step_seconds(linear, modes, tau) / step_seconds(cubic, modes, tau)


def test_a_linear_patch_on_a_disk_costs_a_small_matrix_and_not_a_grid():
    assert linear_over_cubic("disk", 64) < 0.25


@pytest.mark.parametrize(("domain", "modes"), [([1], 64), ("disk", MOST_DENSE_MODES + 1)])
def test_a_linear_patch_without_a_matrix_costs_as_much_as_any_other(domain, modes):
    assert linear_over_cubic(domain, modes) == pytest.approx(1)
