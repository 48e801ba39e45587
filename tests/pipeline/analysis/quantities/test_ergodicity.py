"""The law of the paths approaches equilibrium at the known rate."""

from analysis_helpers import backward_euler_rate, within


def test_the_rates_at_which_the_linear_equation_reaches_equilibrium(linear):
    cell, rate = linear.sel(modes=32), float(backward_euler_rate(linear.tau[-1]))
    assert within(cell, "equilibrium_rate", rate)
    assert within(cell.sel(observable="energy"), "relaxation_rate", 2 * rate)
    assert (cell.equilibrium_lower <= cell.equilibrium_upper * (1 + 1e-9)).all()
