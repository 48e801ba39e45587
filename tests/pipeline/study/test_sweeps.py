"""Studies with lists: each point is the study that one would have written for it."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from helpers import HERE, files, study, study_file
from matplotlib import pyplot

from ergowave import summary
from ergowave.pipeline import (
    RunError,
    Study,
    estimate,
    figures,
    on_grid,
    open_estimates,
    open_paths,
    run,
    statistics,
)
from ergowave.pipeline.analysis.lookup import reason
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.filling import tasks
from ergowave.solver import InputError

SWEPT = {
    "parameters": {"a": [2, 0.5]},
    "equation": {"eta": [1, 2], "damping": "a*tanh(v)"},
    "solver": {"scheme": ["midpoint"]},
    "observables": {"scaled": "a*u(a/4)^2"},
    "sweep": {"modes": 3},
}


def alone(a, eta):
    return study(
        equation={"eta": eta, "damping": f"{a}*tanh(v)"},
        solver={"scheme": "midpoint"},
        observables={"scaled": f"{a}*u({a}/4)^2"},
        sweep={"modes": 3},
    )


def chunks(store):
    return {
        name: content for name, content in files(store).items() if re.match(r".*N\d.*/c\.", name)
    }


LATER_VARIABLES = ["step_bias", "weak_rate", "strong_rate", "wasserstein_rate"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(study(**SWEPT), path := tmp_path_factory.mktemp("swept") / "s")
    return path


@pytest.fixture
def labels(monkeypatch):
    """Of the batches that are run."""
    found, submit = [], Executor.submit

    def noting(self, task, label=None):
        found.extend(filter(None, [label]))
        return submit(self, task, label)

    monkeypatch.setattr(Executor, "submit", noting)
    return found


@pytest.mark.parametrize(("a", "eta"), [(0.5, 2), (2, 1)])
def test_a_point_equals_a_separate_run(store, tmp_path, a, eta):
    separate, point = run(alone(a, eta), tmp_path), {"a": a, "eta": eta, "scheme": "midpoint"}
    paths, estimates = open_paths(store), open_estimates(store)
    assert paths.u.dims == ("a", "eta", "scheme", "modes", "tau", "seed", "snapshot", "mode")
    assert paths.a.values.tolist() == [0.5, 2]
    xr.testing.assert_equal(paths.sel(point, drop=True), open_paths(tmp_path))
    xr.testing.assert_equal(estimates.sel(point, drop=True).compute(), separate.compute())
    place = "weak_order", "tau", "energy"
    assert reason(estimates.sel(point), *place) == reason(separate, *place) != ""


@pytest.mark.slow
def test_the_order_of_extension_does_not_matter(store, tmp_path, labels):
    run(alone(2, 1).replace(seeds=5, end=2), tmp_path, analysis=False)
    whole = study(**SWEPT)
    run(whole.replace(a=[2], eta=[2], tau="1/4"), tmp_path)
    assert open_paths(tmp_path).sizes["eta"] == 2
    assert "unfinished" in open_estimates(tmp_path).attrs["warning_codes"]
    run(whole.replace(a=2), tmp_path)
    before, labels[:] = chunks(tmp_path), []
    run(whole, tmp_path)
    assert {label.split()[0] for label in labels} == {"a=0.5"}
    assert before.items() <= chunks(tmp_path).items()
    xr.testing.assert_equal(open_paths(tmp_path), open_paths(store))
    xr.testing.assert_equal(open_estimates(tmp_path).compute(), open_estimates(store).compute())


def test_a_formula_that_gains_a_parameter_keeps_its_paths(tmp_path, labels):
    run(study(equation={"damping": "v^3"}), tmp_path, analysis=False)
    labels.clear()
    swept = study(parameters={"c": [0.5, 1]}, equation={"damping": "c v^3"})
    with pytest.raises(InputError, match=r"damping is 'v\^3' in the store"):
        run(swept.replace(c=[0.5, 2]), tmp_path)
    run(swept, tmp_path, analysis=False)
    assert {label.split()[0] for label in labels} == {"c=0.5"}


@pytest.mark.parametrize(
    "changes",
    [{"amplitude": 3}, {"damping": "a*sin(v)"}, {"damping": "2*tanh(v)"}, {"eta": "2*a"}],
)
def test_another_study_is_refused_with_the_store_untouched(store, changes):
    before = files(store)
    with pytest.raises(InputError, match=r"in the store|the store sweeps eta"):
        run(study(**SWEPT).replace(**changes), store)
    assert files(store) == before


@pytest.mark.slow
def test_a_point_that_no_study_has_named_is_a_gap(tmp_path):
    run(study(equation={"eta": [1]}, noise={"decay": [2]}), tmp_path)
    estimates = run(study(equation={"eta": [3]}, noise={"decay": [3]}), tmp_path)
    energy = estimates.expectation.isel(observable=0, modes=-1, tau=-1)
    assert energy.notnull().values.tolist() == [[True, False], [False, True]]
    assert estimates.lln_error.isel(observable=0, modes=0, tau=0, time=-1).notnull().sum() == 2
    gap = "At eta=1 decay=3; eta=3 decay=2: The store holds no paths"
    assert any(text.startswith(gap) for text in estimates.attrs["warnings"])


@pytest.mark.slow
def test_numbers_and_python_functions_read_parameters(tmp_path):
    def damping(v, gain):
        return gain * np.interp(v, [-9, 9], [-9, 9])

    swept = study(
        parameters={"gain": [0, 1], "Θ": 3},
        equation={"eta": [1, 2], "damping": damping},
        noise={"amplitude": "sqrt(2*(eta + gain)*theta)"},
        sweep={"modes": 1, "tau": "1/8", "seeds": 64},
        time={"end": 60},
        solver={"scheme": "midpoint"},
    )
    kinetic = run(swept, tmp_path).sel(observable="kinetic")
    # Equipartition: the noise matches the friction, so every point has the same temperature.
    assert (abs(kinetic.expectation - 3) < 3.5 * kinetic.expectation_se).all()
    assert (kinetic.expectation_se < 0.15).all()


@pytest.mark.slow
def test_many_small_points_share_tasks_and_a_bad_one_spoils_no_other(tmp_path, labels, monkeypatch):
    def run_batch(job, *arguments, real=tasks.run_batch):
        if job.study.noise.amplitude == 50:
            raise ValueError("out of order")
        return real(job, *arguments)

    monkeypatch.setattr(tasks, "run_batch", run_batch)
    many = Study(
        noise={"amplitude": range(1, 101)},
        sweep={"modes": 2, "tau": "1/4", "seeds": 2},
        time={"end": 1},
    )
    with pytest.raises(RunError, match=r"rest is in the store:\n  amplitude=50 .*out of order$"):
        run(many, tmp_path, analysis=False)
    assert len(labels) < 50
    v = open_paths(tmp_path).v.isel(snapshot=-1).squeeze().load()
    assert v.sel(amplitude=50).isnull().all()
    scaled = (v / v.amplitude).drop_sel(amplitude=50)  # a linear equation, on the same noise
    np.testing.assert_allclose(scaled, scaled[0].broadcast_like(scaled))


@pytest.mark.slow
def test_the_statistics_and_figures_keep_the_points(store, tmp_path):
    paths, estimates = open_paths(store).isel(modes=-1, tau=-1), open_estimates(store)
    mean = statistics.expectation(on_grid(paths.u, x=0.5) ** 2, burn_in=2).compute()
    assert mean.value.dims == ("a", "eta", "scheme")
    assert (mean.value.diff("eta") < 0).all()
    estimates.to_netcdf(tmp_path / "e.nc")
    with xr.open_dataset(tmp_path / "e.nc") as sent:
        legend = figures.weak_error(sent).get_legend().get_texts()
    assert [text.get_text() for text in legend][-1] == "a = 2, η = 2, implicit midpoint"
    ax = figures.expectation(estimates.sel(a=2), "eta", "scaled")
    drawn = estimates.expectation.sel(a=2, observable="scaled").isel(modes=-1, tau=-1)
    assert ax.lines[0].get_ydata().tolist() == drawn.values.ravel().tolist()
    pyplot.close("all")


def test_many_points_are_drawn_as_a_line_in_a_band_unless_it_has_gaps(store):
    few = open_estimates(store).sel(a=2).isel(scheme=0)[["expectation", "expectation_se"]]
    many = few.isel(eta=[0] * 100).assign_coords(eta=np.linspace(1, 2, 100))
    ax = figures.expectation(many, "eta")
    assert (len(ax.containers), len(ax.collections), len(ax.lines[0].get_xdata())) == (0, 1, 100)
    assert len(figures.expectation(many.where(many.eta != 1), "eta").containers) == 1
    pyplot.close("all")


@pytest.mark.slow
def test_the_commands_know_the_points(tmp_path, cli):
    swept = SWEPT | {"equation": {"eta": [0, 2], "damping": "a*tanh(v)"}}
    path, store = study_file(tmp_path, **swept), tmp_path / "s.zarr"
    found = json.loads(cli("check", path, "--json")[1])
    assert (len(found["points"]), found["forecast"]["paths"]) == (4, 4 * 2 * 12)
    assert found["understood"][0] == "Points: 4, with a = 0.5, 2; eta = 0, 2; scheme = midpoint"
    status, out, err = cli("run", path, "--store", store, *HERE)
    assert (status, "At eta=0" in err or "At a=" in err) == (0, True)
    assert re.search(r"^2 +2 +midpoint +3 +1/8 +\d", out, re.MULTILINE)
    points = json.loads(cli("status", store, "--json", "--verify")[1])["points"]
    assert points[1] == {
        "parameters": {"a": 0.5, "eta": 2, "scheme": "midpoint"},
        **{"done": 24, "missing": 0, "failed": 0},
    }
    page = (tmp_path / "s-report.html").read_text()
    for text in ("Mean scaled against eta.", "Mean h2 against a.", "distance as τ falls"):
        assert text in page
    assert cli("analyze", store, "--burn-in", 4)[0] == 0
    assert open_estimates(store).attrs["burn_in"] == 4
    assert run(path, store).attrs["burn_in"] == 3


def test_the_control_serves_only_the_points_that_have_an_equilibrium(tmp_path):
    sections = {"sweep": {"modes": 2, "tau": "1/8"}, "equation": {"eta": [0, 1], "damping": "0"}}
    plain = run(study(**sections), tmp_path / "plain")
    controlled = run(study(**sections, solver={"control_variate": True}), tmp_path / "controlled")
    np.testing.assert_array_equal(controlled.ensemble_mean, plain.ensemble_mean)
    assert controlled.expectation.sel(eta=0).isnull().all()
    assert (controlled.expectation != plain.expectation).sel(eta=1).all()


def test_estimate_gives_a_curve(tmp_path, cli):
    sections = {"equation": {"eta": [0, 1, 4], "damping": "0"}, "noise": {"amplitude": [1, 2]}}
    path = study_file(tmp_path, **sections)
    curve = estimate(path, tmp_path / "s", rtol=1e-4)
    exact = curve.amplitude**2 * np.pi**4 / 90 / curve.eta.where(curve.eta > 0)  # Tr Q / η
    np.testing.assert_allclose(curve.value, exact.T, rtol=1e-4)
    assert curve.cause.values[:, 0].tolist() == ["no-measure", "", ""]
    np.testing.assert_allclose(curve.parts.sum("part"), curve.error)
    status, out, _ = cli("estimate", path, "--store", tmp_path / "s", "--json")
    assert (status, json.loads(out)[-1]["parameters"]) == (0, {"eta": 4, "amplitude": 2})
    assert "no-measure" in cli("estimate", path, "--store", tmp_path / "s")[1]


def test_a_curve_reuses_the_work_of_a_single_estimate(tmp_path, labels):
    one = study(equation={"damping": "tanh(v)"})
    single = estimate(one, tmp_path, rtol=0.03)
    labels.clear()
    curve = estimate(
        one.replace(eta=[1, 2], scheme=["backward-euler", "midpoint"]), tmp_path, rtol=0.03
    )
    assert {label.split()[0] for label in labels} == {"eta=2"}
    assert curve.value.sel(eta=1).values.tolist() == [single.value] * 2
    assert (curve.converged.all(), curve.value.diff("eta").max() < 0) == (True, True)


def test_no_name_in_a_dataset_can_be_that_of_a_parameter(store, tmp_path):
    second = run(study(contraction={"u": "1"}, time={"end": 30}), tmp_path / "a")
    curve = estimate(Study(equation={"eta": [1]}), tmp_path / "b")
    names = {
        name
        for data in (open_paths(store), second, curve)
        for name in (*data.variables, *data.dims)
    }
    newer = {f"{name}{end}" for name in LATER_VARIABLES for end in ("", "_se")}
    for name in names - {"a"} - newer:
        with pytest.raises(InputError, match="parameters: "):
            Study(parameters={name: [1]})


@pytest.mark.parametrize("name", LATER_VARIABLES[:2])
def test_a_parameter_keeps_a_name_that_a_variable_took_later(name, tmp_path):
    sweep = {"modes": 2, "tau": ["1/4", "1/8", "1/16"]}
    swept = study(parameters={name: [1, 2]}, equation={"damping": f"{name}*v"}, sweep=sweep)
    estimates = run(swept, tmp_path)
    assert estimates[name].values.tolist() == [1, 2]
    assert estimates[f"{name}_"].notnull().any()
    assert "The scheme is" in str(summary(estimates))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"p": [2, 3]}}, "'p' is a dimension"),
        ({"parameters": {"Tau": 1}}, "'Tau' is a dimension"),
        ({"parameters": {"η": 1}}, r"a key of \[equation\]"),
        ({"parameters": {"E": 1}}, "has a meaning in formulas"),
        ({"parameters": {"a": 1, "A": 2}}, "given twice"),
        ({"parameters": {"a b": 1}}, "cannot name a parameter"),
        ({"parameters": {"and": 1}}, "cannot name a parameter"),
        ({"parameters": {"a": "0.5, 1"}}, r"write a = \[0.5, 1\]"),
        ({"parameters": {"a": [1, 1.0]}}, "repeated"),
        ({"parameters": {"a": []}}, "empty"),
        ({"parameters": {"a": [[1]]}}, "expected a number"),
        ({"parameters": {"r": 1}, "equation": {"domain": "disk"}}, "is a coordinate"),
        ({"parameters": {"a": [1, 0]}, "equation": {"damping": "v/a"}}, "at a=0: equation.damping"),
        ({"parameters": {"a": [-1]}, "equation": {"eta": "a"}}, "equation.eta: -1.0 is negative"),
        ({"equation": {"eta": [1, -1]}}, "equation.eta: -1 is negative"),
        ({"equation": {"damping": ["v", "v^3"]}}, r"under \[parameters\]"),
        ({"solver": {"scheme": ["midpoint", "Midpoint"]}}, "repeated"),
        ({"equation": {"eta": range(251)}}, "eta, modes and tau make 1004 cells"),
        ({"parameters": {c: range(1000) for c in "abcd"}}, "the limit is 1000"),
        ({"equation": {"eta": range(10**9)}}, "more than 1000 values"),
    ],
)
def test_bad_lists_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


def test_a_parameter_that_nothing_reads_gets_a_warning(tmp_path, cli):
    path = study_file(tmp_path, parameters={"a": [1, 2], "b": [1, 2]}, initial={"u": "b*x"})
    warnings = json.loads(cli("check", path, "--json")[1])["warnings"]
    assert [text[:31] for text in warnings if "parameter" in text] == [
        "No formula uses the parameter a"
    ]


def test_a_study_is_copied_with_changes():
    first = study(**SWEPT, noise={"decay": 3}, contraction={"seeds": 4})
    second = first.replace(
        a=1, seeds=5, noise={"spectrum": "k^-4"}, contraction=None, observables={"scaled": None}
    )
    assert (second.grid, len(second.sweep.seeds)) == ({"eta": [1, 2], "scheme": ["midpoint"]}, 5)
    assert (second.noise.decay, second.noise.amplitude, second.contraction) == (None, 4, None)
    assert (first.replace() == first, second.observables, first.parameters) == (
        True,
        {},
        {"a": (0.5, 2)},
    )
    with pytest.raises(InputError, match="unknown key 'sede'"):
        first.replace(sede=3)
    with pytest.raises(InputError, match=r"sweep.tau"):
        first.replace(tau=0.3)
