"""The statistics judge as a run does, at any point of a sweep and in either order of arguments."""

import numpy as np
import pytest
import xarray as xr
from analysis_helpers import MIDPOINT, sweep

from ergowave import Study, open_estimates, open_paths, run, statistics
from ergowave.pipeline.analysis.lookup import cause
from ergowave.pipeline.statistics.known import Known


def opened(store):
    return open_paths(store).squeeze(["modes", "tau"])


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    """The constant mode is driven away at a = -1, free at a = 0 and held at a = 4."""
    store = tmp_path_factory.mktemp("held")
    equation = {"boundary": "neumann", "reaction": "a*u"}
    sections = {"parameters": {"a": [-1, 0, 4]}, "observables": {"first": "u[1]^2"}}
    sweep(store, 2, "1/8", 64, 40, 10, equation=equation, solver=MIDPOINT, **sections)
    return opened(store)


@pytest.mark.parametrize("as_observable", [False, True])
def test_each_point_of_a_sweep_is_judged_by_its_own_facts(held, as_observable):
    data = held.value.sel(observable="first") if as_observable else held.u.sel(mode=1) ** 2
    whole = statistics.expectation(data, 10).compute()
    assert whole.caution.values.tolist() == ["no-measure", "no-measure", ""]
    assert np.isnan(whole.value[:2]).all()
    scores = [abs(whole.value[2] - 1 / (2 * a)) / whole.se[2] for a in (4, 3)]
    assert scores[0] < 3 < scores[1]  # Var u = q / (2 η a)
    xr.testing.assert_identical(whole.sel(a=4), statistics.expectation(data.sel(a=4), 10).compute())


@pytest.mark.slow
def test_so_is_a_point_whose_list_is_no_longer_a_dimension(held):
    data = held.value.sel(observable=["first", "kinetic"])
    expected = statistics.expectation(data, 10).compute()
    stacked = statistics.expectation(data.stack(k=["a", "observable"]), 10).compute()
    xr.testing.assert_allclose(
        stacked.unstack().reset_coords(drop=True), expected.reset_coords(drop=True), rtol=1e-12
    )
    picked = data.sel(a=xr.DataArray([4, -1], dims="pick"), observable="first")
    assert statistics.expectation(picked, 10).caution.values.tolist() == ["", "no-measure"]


def forward_euler(system, u, v, dw, tau):
    return u + tau * v, v + dw - tau * (
        system.eigenvalues * u + system.eta * v + system.force(u, v)
    )


def test_the_scheme_decides_how_fast_a_cell_forgets_its_start(tmp_path):
    """A step multiplies the squared amplitude by 1 - τη + τ²λ, with λ = π²."""
    sweep(tmp_path, 1, ["1/8", "1/10", "1/100"], 32, 40, solver={"scheme": forward_euler})
    paths = open_paths(tmp_path).squeeze("modes")
    energy = paths.value.sel(observable="energy")
    expected = ["unstable", "burn-in", ""]
    assert statistics.expectation(energy, 20).caution.values.tolist() == expected
    assert (
        statistics.wasserstein(paths, paths.isel(tau=-1), burn_in=20).caution.values.tolist()
        == expected
    )
    exact = [-2 * tau / np.log(1 - tau + (tau * np.pi) ** 2) for tau in (0.1, 0.01)]
    np.testing.assert_allclose(Known(energy).forgetting_time, [np.inf, *exact])


def test_so_are_its_distances_and_correlations(held):
    bounds = statistics.wasserstein(held, held.sel(a=4), burn_in=10).compute()
    assert bounds.caution.values.tolist() == ["no-measure", "no-measure", ""]
    waves = held.sel(mode=[2], a=[0, 4])
    assert statistics.wasserstein(waves, waves.sel(a=4), burn_in=10).upper[0] > 0
    found = statistics.autocorrelation(held.value.sel(observable="kinetic"), 10).compute()
    assert np.isfinite(found.value.sel(lag=0)).values.tolist() == [False, True, True]


def test_the_facts_survive_a_file_and_those_of_the_last_release_are_read(held, tmp_path):
    held[["value"]].to_netcdf(tmp_path / "paths.nc")
    saved = xr.load_dataset(tmp_path / "paths.nc").value.sel(observable=["first", "kinetic"])
    expected = [["no-measure"] * 2, ["no-measure", ""], ["", ""]]
    assert statistics.expectation(saved, 10).caution.values.tolist() == expected
    del saved.time.attrs["facts"]
    for a, cautions in zip(saved.a, expected, strict=True):
        assert statistics.expectation(saved.sel(a=a), 10).caution.values.tolist() == cautions


def test_the_slower_side_decides_the_burn_in_whichever_comes_first(tmp_path):
    sweep(tmp_path, [2, 4], "1/8", 32, 24, equation={"eta": [0.05, 1]}, solver=MIDPOINT)
    paths = open_paths(tmp_path).squeeze("tau")
    fast, slow = paths.sel(eta=1, modes=4), paths.sel(eta=0.05, modes=2)
    energies = [side.value.sel(observable="energy") for side in (fast, slow)]
    forth, back = (statistics.weak_error(*energies[::way], 20).compute() for way in (1, -1))
    assert (forth.value, forth.se) == (-back.value, back.se)
    assert forth.caution == back.caution == "burn-in"
    forth, back = (
        statistics.wasserstein(*(fast, slow)[::way], [1, 2, 4], burn_in=20).compute()
        for way in (1, -1)
    )
    xr.testing.assert_allclose(forth.reset_coords(drop=True), back.reset_coords(drop=True))
    assert (forth.caution == "burn-in").all()


@pytest.mark.slow
def test_an_indicator_that_never_differed_has_no_bar_in_python_either(tmp_path):
    """The first mode of a linear equation is the same for every N."""
    own = {"formula": "v[1] > 0", "python": lambda v: float(np.asarray(v)[0] > 0)}
    own["smooth"] = lambda v: float(np.asarray(v)[0] ** 2)
    sweep(tmp_path, [1, 2], "1/8", 16, 24, observables=own)
    errors = open_estimates(tmp_path).weak_error_se.sel(observable=list(own), modes=1).squeeze()
    np.testing.assert_array_equal(errors, [np.nan, np.nan, 0])


def test_no_growth_is_fitted_to_the_rounding_between_exact_steps(tmp_path):
    sections = {
        "noise": {"amplitude": 0},
        "initial": {"u": [1, 2]},
        "solver": {"scheme": "exponential"},
    }
    sweep(tmp_path, 2, ["1/3", "1/7"], 2, 8, **sections)
    estimates = open_estimates(tmp_path)
    assert 0 < estimates.strong_error.max() < 1e-13
    assert estimates.strong_growth.isnull().all()


def test_a_mean_has_a_bar_exactly_where_a_run_gives_one(tmp_path):
    own = {"heavy": "exp(0.5*energy)", "never": "u(0.5) > 3", "third": "v[3]^2", "two": "2"}
    time = {"end": 60, "burn_in": 30, "record_every": "1/8"}
    cells = {"modes": [2, 4], "tau": "1/8", "seeds": 32}
    estimates = run(Study(sweep=cells, time=time, solver=MIDPOINT, observables=own), tmp_path)
    values = open_paths(tmp_path).value
    mean = statistics.expectation(values, 30).compute()
    error = statistics.weak_error(values, values.isel(modes=-1), 30).compute()
    for found, name in ((mean, "expectation"), (error, "weak_error")):
        for field, variable in (("value", name), ("se", f"{name}_se")):
            expected = estimates[variable].transpose(*found.value.dims)
            np.testing.assert_allclose(found[field], expected, rtol=1e-6, atol=1e-10)
    for name in own:
        assert (mean.caution.sel(observable=name) == cause(estimates, "expectation", name)).all()
    assert [cause(estimates, "expectation", name) for name in own] == ["heavy-tail", "rare", "", ""]


def test_without_noise_there_is_a_value_and_no_bar(tmp_path):
    estimates = sweep(tmp_path, 2, "1/8", 16, 8, noise={"amplitude": 0}, initial={"u": [1]})
    found = statistics.expectation(opened(tmp_path).value, 4).compute()
    assert (found.caution == "no-noise").all()
    assert (
        (found.value > 0).all() & found.se.isnull().all() & estimates.expectation_se.isnull().all()
    )


def unit_noise(offset=0.0):
    values = offset + np.random.default_rng(0).normal(size=(32, 400))
    return xr.DataArray(values, {"seed": np.arange(32), "time": np.arange(1.0, 401)})


def test_the_caution_of_a_single_number_is_a_whole_word():
    broken = unit_noise().where(lambda x: x.time != 7)
    assert statistics.weak_error(broken, unit_noise()).caution.compute() == "not-finite"


@pytest.mark.parametrize("function", [statistics.autocorrelation, statistics.power_spectrum])
def test_a_large_mean_costs_no_digits(function):
    plain, shifted = (function(unit_noise(offset)).compute() for offset in (0, 1e8))
    xr.testing.assert_allclose(plain, shifted, atol=1e-6)
    assert abs(shifted.value[0] - 1) < 3 * shifted.se[0]


@pytest.mark.parametrize(("start", "burn_in", "warned"), [(0, 7, 0), (30, 7, 1), (30, 30, 0)])
def test_a_far_start_needs_a_longer_burn_in_as_it_does_in_a_run(tmp_path, start, burn_in, warned):
    """Every step is recorded, so that both see the same data."""
    time = {"end": burn_in + 10, "burn_in": burn_in, "record_every": "1/8"}
    cell = {"modes": 1, "tau": "1/8", "seeds": 16}
    estimates = run(Study(initial={"v": [start]}, solver=MIDPOINT, sweep=cell, time=time), tmp_path)
    found = statistics.expectation(opened(tmp_path).value.sel(observable="energy"), burn_in)
    assert ("burn-in" in estimates.attrs["warning_codes"]) == warned
    assert found.caution.compute() == ("burn-in" if warned else "")
