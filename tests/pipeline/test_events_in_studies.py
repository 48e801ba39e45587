"""Events and peaks in whole studies, against theory."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import HERE, assert_same_estimates, study, study_file
from noise_truth import waves
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ergowave import (
    InputError,
    RunError,
    Study,
    estimate,
    open_estimates,
    open_paths,
    run,
    statistics,
    summary,
    write_report,
)

K = np.arange(1, 9)
OF_V = K**-4.0 / 2
OF_U = OF_V / (np.pi * K) ** 2
"""The stationary variances of the first modes, under the default noise."""


def assert_near(found, name, truth, wrong):
    value, error = float(found[name]), float(found[f"{name}_se"])
    assert abs(value - truth) < 3.5 * error < abs(value - wrong)


@pytest.mark.slow
def test_the_rate_of_crossings_is_rices(tmp_path):
    """Records that are 1/4 apart miss some of them."""
    squares = waves(0.5, 8) ** 2
    of_u, of_v = squares @ OF_U, squares @ OF_V
    rice = np.sqrt(of_v / of_u) / (2 * np.pi) * np.exp(-(0.5**2) / (2 * of_u))
    assert rice == pytest.approx(0.146804, rel=1e-5)
    given = Study(
        sweep={"modes": 8, "tau": "1/64", "seeds": 256},
        time={"end": 500, "burn_in": 12, "record_every": "1/4", "snapshot_every": 500},
        solver={"scheme": "midpoint"},
        observables={"middle": "u(0.5)"},
        events={"up": "middle > 0.5"},
    )
    found = run(given, tmp_path).squeeze()
    above = (
        open_paths(tmp_path).value.sel(observable="middle", time=slice(12, None)).squeeze() > 0.5
    )
    assert_near(found, "event_rate", rice, float((above.astype(int).diff("time") > 0).mean()) * 4)
    again = statistics.event_rate(open_paths(tmp_path), 12).compute().squeeze()
    np.testing.assert_allclose([again.value, again.se], [found.event_rate, found.event_rate_se])


def kramers_time(level, nodes):
    """The mean time from rest until one mode passes ±level, by the backward Kolmogorov equation.

    It is discretised by upwind differences, of the first order in u.
    """
    (u, du), (v, dv) = (
        np.linspace(-level, level, nodes, retstep=True),
        np.linspace(-4, 4, 161, retstep=True),
    )
    u, v = (x.ravel() for x in np.meshgrid(u, v, indexing="ij"))
    ahead, along = sparse.eye(nodes, k=1), sparse.eye(161, k=1).tolil()
    along[-1, -1] = 1  # no path gets that fast
    back = along[::-1, ::-1]
    in_u = [sparse.kron(x, sparse.eye(161)) for x in (ahead, ahead.T)]
    in_v = [sparse.kron(sparse.eye(nodes), x) for x in (along, back)]
    one, force = sparse.eye(len(u)), sparse.diags(-(np.pi**2) * u - 3 * v)
    generator = sum(
        sparse.diags((sign * v).clip(0) / du) @ (x - one)
        for sign, x in zip((1, -1), in_u, strict=True)
    )
    generator += (
        force @ (in_v[0] - in_v[1]) / (2 * dv) + 1.5 * (in_v[0] + in_v[1] - 2 * one) / dv**2
    )
    is_out = (np.abs(u) == level) & (u * v > 0)
    matrix = sparse.diags(~is_out * 1.0) @ generator + sparse.diags(is_out * 1.0)
    return spsolve(matrix.tocsc(), -1.0 * ~is_out)[len(u) // 2]


def one_mode(end, **sweep):
    return Study(
        equation={"eta": 3},
        noise={"amplitude": 3**0.5},
        sweep={"modes": 1, "tau": "1/128", "seeds": 4000} | sweep,
        time={"end": end, "snapshot_every": end, "stop": "out"},
        solver={"scheme": "exponential"},
        events={"out": "abs(u[1]) > 0.5"},
    )


@pytest.mark.slow
@pytest.mark.parametrize("end", [10, 200])
def test_one_modes_mean_first_time_solves_kolmogorovs_equation(end, tmp_path):
    """By t = 10 about half of the paths have escaped, and their own mean is far too small."""
    coarse, middle, fine = (kramers_time(0.5, nodes) for nodes in (101, 201, 401))
    truth = (8 * fine - 6 * middle + coarse) / 3
    found, paths = run(one_mode(end), tmp_path).squeeze(), open_paths(tmp_path)
    assert_near(found, "mean_first_time", truth, 0.8 * truth)
    assert ("extrapolated" in found.attrs["warning_codes"]) == (end == 10)
    again = statistics.mean_first_time(paths).compute().squeeze()
    np.testing.assert_allclose(
        [again.value, again.se], [found.mean_first_time, found.mean_first_time_se]
    )
    curve = statistics.survival(paths, found.sampled_time).compute().squeeze()
    np.testing.assert_allclose([curve.value, curve.se], [found.survival, found.survival_se])
    assert float(found.survival[-1]) == float(np.isinf(paths.first_time).mean())


@pytest.mark.slow
def test_backward_eulers_first_time_has_the_order_1(tmp_path):
    given = one_mode(400, tau=["1/32", "1/64", "1/128", "1/256"]).replace(scheme="backward-euler")
    found = run(given, tmp_path).isel(event=0, modes=0).sel(refine="tau")
    assert_near(found, "mean_first_time_order", 1, 2)
    np.testing.assert_allclose(
        found.mean_first_time_error, found.mean_first_time - found.mean_first_time[-1]
    )
    assert (found.mean_first_time_error_se[:-1] < found.mean_first_time_error[:-1] / 3).all()


def test_no_stationary_mean_is_taken_over_survivors(tmp_path):
    found = run(one_mode(10, seeds=32), tmp_path / "cut")
    assert found.expectation.isnull().all()
    assert "stopped" in found.attrs["warning_codes"]
    assert found.attrs["failed_paths"] == 0
    means = found.ensemble_mean.sel(observable="energy").squeeze()
    first = float(open_paths(tmp_path / "cut").stop_time.min())
    np.testing.assert_array_equal(means.isnull(), means.sampled_time >= first)
    mean = statistics.expectation(open_paths(tmp_path / "cut").value, 2).compute()
    assert (mean.caution == "stopped").all()


@pytest.mark.slow
def test_a_stop_that_no_path_meets_changes_no_mean(tmp_path):
    guarded = study(time={"stop": "far"}, events={"far": "energy > 1e6"})
    found, expected = run(guarded, tmp_path / "a"), run(study(), tmp_path / "b")
    xr.testing.assert_allclose(found.expectation_se, expected.expectation_se)
    assert found.mean_first_time.isnull().all()
    assert (found.survival == 1).all()
    assert (found.survival_se[..., 1:] > 1 / 12 / 2).all()


def test_a_path_that_fails_after_an_event_keeps_its_first_time(tmp_path):
    given = Study(
        equation={"reaction": "-u^3"},
        initial={"u": "6*sin(pi*x)"},
        sweep={"modes": 4, "tau": "1/64", "seeds": 16},
        time={"end": 8},
        solver={"scheme": "exponential"},
        events={"gone": "max(abs(u)) > 20", "never": "energy < 0"},
    )
    with pytest.raises(RunError):
        run(given, tmp_path / "failed")
    found = open_estimates(tmp_path / "failed").mean_first_time.squeeze()
    expected = run(given.replace(stop="gone"), tmp_path / "stopped")
    np.testing.assert_array_equal(found, expected.mean_first_time.squeeze())
    assert np.isfinite(found).values.tolist() == [True, False]
    assert open_paths(tmp_path / "failed").first_time.sel(event="never").isnull().all()


UP, FAR = {"up": "v[1] > 1"}, {"far": "max(abs(u)) > 2.5"}


@pytest.mark.slow
@pytest.mark.parametrize("stop", [{}, {"stop": "far"}])
@pytest.mark.parametrize("block", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_events_that_come_later_have_the_bits_of_a_fresh_run(stop, block, tmp_path):
    """The last run adds seeds and time, for which the store joins what it has replayed."""
    top, solver = {"top": "max(u)"}, {"control_variate": True}
    stages = [
        {"time": stop | {"end": 2}, "events": FAR},
        {"time": stop | {"end": 4}, "events": FAR | UP},
        {"time": stop | {"end": 4, "peaks": ["top"]}, "events": FAR, "observables": top},
        {"time": stop | {"end": 4, "peaks": ["Energy"]}, "events": FAR},
        {"time": stop | {"end": 12}, "events": FAR, "sweep": {"seeds": 21}},
    ]
    for number, stage in enumerate(stages):
        run(study(**stage, solver=solver), tmp_path / "grown", batch_size=block, analysis=False)
        if number >= 3:
            whole = stage | {"events": FAR | UP, "observables": top, "solver": solver}
            whole["time"] = stage["time"] | {"peaks": ["top", "energy"]}
            run(study(**whole), fresh := tmp_path / str(number), analysis=False)
            grown = open_paths(tmp_path / "grown").load()
            assert grown.equals(open_paths(fresh).load())
    assert 0 < np.isfinite(grown.first_time.sel(event="far")).mean() < 1
    assert_same_estimates(tmp_path / "grown", fresh)


@pytest.mark.slow
def test_a_dataset_that_stays_open_keeps_its_events(tmp_path):
    run(study(events=FAR), tmp_path, analysis=False)
    run(study(events=UP), tmp_path, analysis=False)
    paths = open_paths(tmp_path)
    before = paths.compute()
    for later in (study(events={"third": "energy > 9"}), study(time={"end": 12})):
        run(later, tmp_path, analysis=False)
        assert paths.compute().equals(before)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"time": {"stop": "far"}, "events": FAR}, "time.stop"),
        ({"events": {"far": "energy > 1"}}, "events.far"),
    ],
)
def test_a_store_refuses_another_stop_or_another_event_of_one_name(changes, named, tmp_path):
    run(study(events=FAR), tmp_path, analysis=False)
    with pytest.raises(InputError, match=named):
        run(study(**changes), tmp_path)


@pytest.mark.slow
def test_a_parameter_keeps_a_name_that_has_since_gained_a_meaning(tmp_path):
    parameters = {"zeros": 2, "u_x": 3, "peak": [1, 2], "event": [1]}
    own = {"a": "zeros(energy + 1) + integral(u_x*u^2) + peak*event"}
    found = run(study(parameters=parameters, observables=own), tmp_path / "a")
    plain = run(study(observables={"a": "2*(energy + 1) + integral(3*u^2) + 2"}), tmp_path / "b")
    np.testing.assert_allclose(found.expectation.sel(peak=2, event=1), plain.expectation)
    with pytest.raises(InputError, match="'event' is a dimension"):
        study(parameters=parameters, events=UP)


@pytest.mark.slow
def test_the_command_shows_events_across_a_sweep_and_ends_well(tmp_path, cli):
    changes = {"parameters": {"level": [1.5, 2]}, "events": {"<b>gone": "max(abs(u)) > level"}}
    changes |= {"time": {"end": 32, "stop": "<b>gone", "peaks": ["energy"]}}
    path = study_file(tmp_path, **changes, analysis={"spectra": ["energy"], "space_time": True})
    status, out, _ = cli("run", path, "--store", tmp_path / "s", *HERE)
    assert (status, "mean first time" in out) == (0, True)
    found = open_estimates(tmp_path / "s")
    assert (found.mean_first_time.isel(modes=-1, tau=-1).diff("level") > 0).all()
    assert "&lt;b&gt;gone" in summary(found)._repr_html_()
    write_report(tmp_path / "s", tmp_path / "page.html")
    assert "<b>gone" not in (tmp_path / "page.html").read_text()
    drawn = {each.stem for each in (tmp_path / "page").iterdir()}
    assert {"survival-0", "first-time-0-0", "space-time", "events"} <= drawn


def test_estimate_says_that_an_event_is_for_run(tmp_path):
    with pytest.raises(InputError, match="is an event"):
        estimate(Study(events=UP), tmp_path, "up")


@pytest.mark.parametrize(
    ("terms", "event", "wait"),
    [
        ({"reaction": "u^3 - u"}, "u[1] > 0.5", "steady"),
        ({"reaction": "u^3 - u"}, "u[1] > 1.38", "unknown"),
        ({}, "u[1] > 0.1", "endless"),
        ({}, "abs(u(0.5)) > 3", "unknown"),
        ({}, "v[1] > 2", "steady"),
        ({"forcing": "-1"}, "u[1] > 0.1", "endless"),
        ({"forcing": "1"}, "u[1] > 3", "unknown"),
        ({"reaction": "sin(u)"}, "u[1] > 4", "endless"),
        ({"reaction": "sin(u)"}, "abs(u[1]) > 4", "steady"),
        ({"reaction": "sin(u)", "forcing": "0.7"}, "u[1] > 2*pi", "steady"),
        ({"reaction": "sin(u)", "forcing": "0.7"}, "u[1] > 5*pi", "unknown"),
    ],
)
def test_a_mean_first_time_is_extrapolated_only_where_paths_have_one_place_to_wait(
    terms, event, wait, tmp_path
):
    given = Study(
        equation={"boundary": "neumann", **terms},
        noise={"amplitude": 0.28},
        sweep={"modes": 1, "tau": "1/4", "seeds": 16},
        time={"end": 8},
        events={"it": event},
    )
    run(given, tmp_path, analysis=False)
    paths = open_paths(tmp_path)
    assert json.loads(paths.time.attrs["facts"])[0]["waits"] == {"it": wait}
    caution = statistics.mean_first_time(paths).caution.compute().item()
    assert (caution == "free-mode") == (wait == "endless")


@pytest.mark.slow
def test_no_mean_first_time_is_extrapolated_across_wells(tmp_path):
    """At the late rate it would be 1,550. A plain simulation to t = 20,000 gives over 3,900."""
    given = Study(
        equation={"boundary": "neumann", "reaction": "u^3 - u"},
        noise={"amplitude": 0.28},
        sweep={"modes": 1, "tau": "1/16", "seeds": 2048},
        time={"end": 80},
        solver={"scheme": "exponential"},
        events={"far": "u[1] > 1.38"},
    )
    found = run(given, tmp_path)
    assert found.mean_first_time.isnull().all()
    assert "not-met" in found.attrs["warning_codes"]
