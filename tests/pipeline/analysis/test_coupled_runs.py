"""Runs of linear equations with loads and shapes: their closed forms, their control and limit."""

import numpy as np
import pytest
import xarray as xr
from analysis_helpers import CONTROLLED, covers, sweep, within

from ergowave import Study, open_paths, run

SHAPED = {
    "equation": {"damping": "3*(x>0.6)*v", "reaction": "20*x*u", "forcing": "9*(x<0.4)", "mass": 2},
    "noise": {"multiplier": "1 + 2*x"},
    "observables": {"at": "u(0.3)", "window": "integral((x<0.5)*v)^2", "mode": "u[1]*u[2]"},
}


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
def test_the_paths_agree_with_the_closed_forms(tmp_path, scheme):
    found = sweep(
        tmp_path, [3, 7], ["1/8", "1/16"], 64, 120, 30, solver={"scheme": scheme}, **SHAPED
    )
    found = found.drop_sel(observable="norm")  # which is not of the second degree
    assert within(found, "expectation", found.exact_expectation)
    assert not within(found, "expectation", 1.1 * found.exact_expectation)
    assert within(found, "weak_error", found.exact_weak_error)
    distances = found.sel(p=2)
    assert within(distances, "same_noise_distance", found.exact_same_noise_distance)
    assert (found.exact_wasserstein <= found.exact_same_noise_distance + 1e-12).all()


@pytest.mark.parametrize("seeds", [1, 16])
def test_the_control_of_a_linear_equation_is_that_equation(tmp_path, seeds):
    found = sweep(tmp_path, 7, "1/16", seeds, 600, 150, solver=CONTROLLED, **SHAPED)
    found, window = found.drop_sel(observable=["norm", "window"]), found.sel(observable="window")
    np.testing.assert_allclose(found.expectation, found.exact_expectation, rtol=1e-7)
    # What is left of an integral is the error of its grid, and the bar has that.
    gap = abs(window.expectation - window.exact_expectation)
    assert 1e-6 * window.expectation < gap < 2 * window.expectation_se


@pytest.mark.slow
def test_the_control_follows_the_mean_and_the_shapes_of_a_nonlinear_one(tmp_path):
    sections = SHAPED | {"equation": SHAPED["equation"] | {"reaction": "20*u^3", "forcing": 30}}
    plain, sharp = (
        sweep(
            tmp_path / str(flag),
            8,
            "1/32",
            32,
            60,
            20,
            solver=CONTROLLED | {"control_variate": flag},
            **sections,
        )
        .sel(observable="kinetic")
        .squeeze()
        for flag in (False, True)
    )
    assert sharp.expectation_se < plain.expectation_se / 3
    assert within(plain, "expectation", sharp.expectation)


def test_a_store_goes_on_with_the_matrices_of_its_control(tmp_path):
    def study(seeds, end):
        sizes = {"sweep": {"modes": [5, 40], "tau": "1/8", "seeds": seeds}, "time": {"end": end}}
        return Study(solver=CONTROLLED, **SHAPED, **sizes)

    run(study(3, 2), tmp_path / "grown", analysis=False)
    for name in ("grown", "fresh"):
        run(study(11, 6), tmp_path / name, analysis=False)
    xr.testing.assert_equal(*(open_paths(tmp_path / name) for name in ("grown", "fresh")))
    grown, fresh = (
        xr.open_zarr(tmp_path / name, group="N40-tau1_8", consolidated=False).control
        for name in ("grown", "fresh")
    )
    xr.testing.assert_equal(grown, fresh)


@pytest.mark.slow
def test_the_limit_in_a_long_channel_has_the_load_of_modes_that_no_cell_has(tmp_path):
    sections = {
        "equation": {"domain": [50, 1], "forcing": 1, "boundary": ["periodic", "dirichlet"]},
        "noise": {"amplitude": 0.1, "decay": 3},
        "observables": {"phi": "u(10, 0.1)"},
    }
    found = sweep(tmp_path, [16, 32, 64], "1/8", 16, 60, solver=CONTROLLED, **sections).sel(
        observable="phi"
    )
    assert covers(found, "limit", 0.045)
    assert not covers(found, "limit", float(found.expectation[-1, -1]))
