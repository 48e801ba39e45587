"""A run says if its paths have not mixed between the equation's wells, and widens its bars."""

import numpy as np
import pytest
from analysis_helpers import MIDPOINT, covers, sweep
from exact_answers import Gibbs


def tilted(store, start, temperature, length=8):
    sections = {
        "equation": {"domain": [length], "reaction": "u^3-u", "forcing": 0.05},
        "noise": {"amplitude": (2 * temperature) ** 0.5, "decay": 0},
        "initial": {"u": f"{start}*sin(pi*x/{length})"},
        "observables": {"mid": f"u({length / 2})"},
    }
    estimates = sweep(store, 16, "1/8", 32, 200, 100, solver=MIDPOINT, **sections)
    law = Gibbs(lambda u: u**4 / 4 - u**2 / 2 - 0.05 * u, temperature, length, 4)
    return estimates.sel(observable="mid").squeeze(), law.mean(lambda u: u, length / 2)


def test_paths_that_stay_in_the_shallow_well_are_warned_of(tmp_path):
    mid, truth = tilted(tmp_path, -1, 0.05)
    assert mid.expectation < -0.8 < 0.9 < truth
    assert covers(mid, "expectation", truth)
    assert (
        "mid has means of about" in mid.attrs["warnings"][mid.attrs["warning_codes"].index("wells")]
    )


@pytest.mark.parametrize(("start", "temperature", "length"), [(1, 0.05, 8), (-1, 0.4, 5)])
def test_those_in_the_deep_well_and_those_that_mix_are_not(tmp_path, start, temperature, length):
    mid, truth = tilted(tmp_path, start, temperature, length)
    assert "wells" not in mid.attrs["warning_codes"]
    assert abs(mid.expectation - truth) < 4 * mid.expectation_se < 0.2


@pytest.mark.slow
def test_a_locked_junction_is_warned_of_its_running_state(tmp_path):
    equation = {"boundary": "neumann", "eta": 0.1, "reaction": "sin(u)", "forcing": 0.5}
    sections = {
        "equation": equation,
        "noise": {"amplitude": 0.05},
        "observables": {"speed": "v[1]"},
    }
    estimates = sweep(tmp_path, 4, "1/8", 16, 200, 100, solver=MIDPOINT, **sections)
    assert "wells" in estimates.attrs["warning_codes"]
    np.testing.assert_allclose(estimates.well_bias.sel(observable="speed"), 5, rtol=1e-3)


CYCLING = {"eta": 0.2, "reaction": "u", "damping": "(-0.15*(u^2 + v^2) + 0.0125*(u^2 + v^2)^2)*v"}


@pytest.mark.parametrize("equation", [{"eta": 0.33, "reaction": "sin(u)", "forcing": 0.5}, CYCLING])
def test_a_path_that_passes_a_well_on_its_way_has_not_mixed_with_it(tmp_path, equation):
    sections = {"equation": equation | {"boundary": "neumann"}, "noise": {"amplitude": 0.01}}
    estimates = sweep(
        tmp_path, 2, "1/8", 16, 300, 100, solver=MIDPOINT, initial={"v": 3}, **sections
    )
    assert estimates.expectation.sel(observable="kinetic") > 1
    assert "wells" in estimates.attrs["warning_codes"]


def test_the_bias_of_a_well_does_not_cancel_between_cells(tmp_path):
    """Two wells are each other's mirror image, so u has the mean 0 in every cell."""
    sections = {
        "equation": {"domain": [8], "reaction": "u^3-u"},
        "noise": {"amplitude": 0.2, "decay": 0},
        "initial": {"u": "sin(pi*x/8)"},
        "observables": {"mid": "u(4)"},
    }
    estimates = sweep(tmp_path, [2, 8], ["1/2", "1/8"], 32, 100, 40, **sections)
    mid = estimates.sel(observable="mid")
    assert (abs(mid.weak_error.isel(modes=0)) > 0.05).all()
    for place in [(0, 0), (0, 1), (1, 0)]:
        cell = mid.isel(modes=place[0], tau=place[1])
        assert covers(cell, "weak_error", 0)
    assert (mid.weak_error_se < mid.expectation_se).all()
