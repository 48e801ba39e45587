"""Equations beyond the paper's in a store: what is kept, what is left out, and why."""

import json

import numpy as np
import pytest
import skfem
import xarray as xr
from exact_answers import Box, Coupled
from helpers import HERE, assert_same_bits, study_file, write_mesh
from scipy.integrate import dblquad

from ergowave.pipeline import Study, estimate, on_grid, open_paths, run, statistics
from ergowave.pipeline.analysis.results import cause
from ergowave.solver import Equation, InputError, Noise, simulate

EVERYTHING = Study(
    equation={
        "boundary": "periodic",
        "damping": "(1 + x)*tanh(v)",
        "reaction": "u^3",
        "forcing": "cos(t)*x + sin(x - t)",
        "mass": 0.5,
        "speed": 2,
        "viscosity": 0.01,
    },
    noise={"multiplier": "1 + sin(u + t)/2"},
    initial={"u": "1", "v_variance": "1/k^2"},
    sweep={"modes": [3, 5], "tau": ["1/8", "1/16"], "seeds": 12},
    time={"end": 4},
)
SETTLING = Study(
    sweep={"modes": 7, "tau": "1/16", "seeds": 64},
    time={"end": 80, "burn_in": 20},
    solver={"scheme": "midpoint"},
)


def only_cell(study, store):
    return run(study, store).squeeze(["modes", "tau"])


def score(cell, name, expected):
    found = cell.sel(observable=name)
    return float(abs(found.expectation - expected) / found.expectation_se)


def test_a_store_grows_to_the_paths_of_a_fresh_run_and_of_simulate(tmp_path):
    whole = EVERYTHING.replace(observables={"middle": "u(0.5)"})
    run(EVERYTHING.replace(end=1, seeds=3, modes=3), tmp_path / "grown", analysis=False)
    run(EVERYTHING, tmp_path / "grown", analysis=False)
    for name in ("grown", "fresh"):
        run(whole, tmp_path / name, analysis=False)
    assert_same_bits(tmp_path / "grown", tmp_path / "fresh")
    paths = simulate(
        Equation(**dict(whole.equation)),
        Noise(multiplier=whole.noise.multiplier),
        **{"modes": 5, "tau": "1/16", "end": 4, "seeds": 12, **dict(whole.initial)},
    )
    np.testing.assert_array_equal(open_paths(tmp_path / "fresh").v.isel(modes=-1, tau=-1), paths.v)


@pytest.mark.parametrize(
    "change",
    [
        {"boundary": "neumann"},
        {"forcing": "cos(t)*x"},
        {"multiplier": "1 + sin(u)/2"},
        {"v_variance": "1/k^3"},
        {"damping": "tanh(v)"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_store_refuses_another_term(tmp_path, change):
    run(small := EVERYTHING.replace(end=1, seeds=2), tmp_path, analysis=False)
    with pytest.raises(InputError, match=next(iter(change))):
        run(small.replace(**change), tmp_path, analysis=False)


def test_mass_speed_and_viscosity_can_be_swept(tmp_path):
    lists = {"mass": [0.5, 2], "speed": [1, 3], "viscosity": [0, 0.1]}
    estimates = run(SETTLING.replace(**lists, seeds=16, modes=3), tmp_path)
    energy = estimates.sel(observable="energy").squeeze(["modes", "tau"])
    k = xr.DataArray(np.arange(1.0, 4), dims="k")
    exact = (k**-4 / (1 + energy.viscosity * (np.pi * k) ** 2)).sum("k")
    assert energy.expectation.dims == ("mass", "speed", "viscosity")
    assert (abs(energy.exact_expectation / exact - 1) < 1e-10).all()
    assert (abs(energy.expectation - exact) < 4 * energy.expectation_se).all()


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"forcing": "cos(t)"}, "depends on t"),
        ({"multiplier": "exp(-t)"}, "depends on t"),
        ({"damping": "(1 + sin(t))*v"}, "depends on t"),
        ({"boundary": "neumann", "reaction": "-u"}, "nothing holds"),
        ({"boundary": "neumann", "reaction": "tanh(u)", "forcing": "2"}, "nothing holds"),
        ({"boundary": "periodic", "eta": 0, "viscosity": 1, "reaction": "u"}, "cannot take out"),
        ({"multiplier": "1 + 6u"}, "feeds the energy"),
        ({"multiplier": "u", "initial": {"u": "sin(pi*x)"}}, "die out"),
    ],
    ids=str,
)
def test_without_a_stationary_law_there_are_only_finite_times(tmp_path, changes, why):
    study = SETTLING.replace(**changes, tau=["1/8", "1/16"], end=4, burn_in=1, seeds=8)
    estimates = run(study.replace(control_variate=why != "cannot take out"), tmp_path)
    assert estimates.expectation.isnull().all()
    assert estimates.wasserstein_upper.isnull().all()
    assert np.isfinite(estimates.ensemble_mean).all()
    assert (estimates.strong_error.isel(tau=0, snapshot=-1) > 0).all()
    assert why in estimates.attrs["warnings"][estimates.attrs["warning_codes"].index("no-measure")]
    energy = open_paths(tmp_path).value.sel(observable="energy")
    assert (statistics.expectation(energy).caution == "no-measure").all()
    with pytest.raises(InputError, match=why):
        estimate(study, tmp_path)


def test_a_free_constant_mode_takes_away_only_what_it_affects(tmp_path):
    own = {"middle": "u(0.5)^2", "bend": "(u(0.5) - u(0))^2", "wave": "u[2]^2", "mean": "v[1]^2"}
    study = SETTLING.replace(boundary="neumann", observables=own, control_variate=True)
    cell = only_cell(study, tmp_path)
    assert cell.attrs["warning_codes"] == ["free-mode"]
    lacking = cell.observable[cell.expectation.isnull()].values.tolist()
    assert lacking == ["lyapunov1", "middle"]
    assert cause(cell, "expectation", "middle") == "drifts"
    assert cell.limit.sel(observable="middle").isnull()
    assert cell.wasserstein_upper.isnull().all()
    assert np.isfinite(cell.ensemble_mean).all()
    q = np.maximum(np.arange(7.0), 1) ** -4
    for name, exact in {"energy": q.sum() - 0.5, "wave": 0.5 / np.pi**2, "mean": 0.5}.items():
        found = cell.sel(observable=name)
        assert abs(found.expectation - exact) <= 3.5 * found.expectation_se + 1e-9

    paths = open_paths(tmp_path).squeeze(["modes", "tau"])
    lacks = statistics.expectation(paths.value, 20).value.isnull()
    assert lacks.observable[lacks.values].values.tolist() == lacking
    assert statistics.expectation(paths.u, 20).value.isnull().values.tolist() == [1] + [0] * 6
    with pytest.raises(InputError, match="middle drifts"):
        estimate(study, tmp_path, "middle")
    limit = estimate(study, tmp_path, "energy", rtol=1e-6)
    assert abs(limit.value - (0.5 + np.pi**4 / 90)) <= limit.error


def test_a_running_phase_has_the_voltage_of_stratonovichs_formula(tmp_path):
    """One mode with a small mass is an overdamped particle on a tilted washboard."""
    bias, temperature = 0.8, 0.5

    def weight(y, x):
        return np.exp((np.cos(x - y) - np.cos(x) - bias * y) / temperature)

    period = dblquad(weight, 0, 2 * np.pi, 0, 2 * np.pi)[0] / temperature
    voltage = 2 * np.pi * -np.expm1(-2 * np.pi * bias / temperature) / period
    study = SETTLING.replace(
        equation={"boundary": "periodic", "reaction": "sin(u)", "forcing": bias, "mass": 0.002},
        sweep={"modes": 1, "tau": "1/128"},
        time={"end": 400},
        observables={"voltage": "integral(v)", "current": "integral(sin(u))", "phase": "u(0)"},
    )
    cell = only_cell(study, tmp_path)
    assert score(cell, "voltage", voltage) < 3.5 < score(cell, "voltage", 1.1 * voltage)
    assert score(cell, "current", bias - voltage) < 3.5
    assert cell.expectation.sel(observable="phase").isnull()


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
def test_the_balance_and_the_control_hold_with_a_multiplier_and_forcing(tmp_path, scheme):
    study = SETTLING.replace(
        equation={"forcing": "3x", "damping": "x*v", "mass": 0.5},
        noise={"multiplier": "2 + u/2"},
        solver={"scheme": scheme, "control_variate": True, "oversampling": 8},
        tau="1/64",
    )
    cell = only_cell(study, tmp_path)
    assert abs(cell.energy_balance - 1) < 3.5 * cell.energy_balance_se < 0.5
    exact = Coupled(
        Box((1.0,)),
        np.arange(1.0, 8) ** -4,
        lambda x: 1 + x,
        **{"load": lambda x: 3 * x, "gain": 2, "slope": 0.5, "mass": 0.5},
    )
    moments = exact.stationary(1 / 64, 1.0 if scheme == "backward-euler" else 0.5)
    energy = np.vdot(exact.energy, moments)
    assert score(cell, "energy", energy) < 3.5 < score(cell, "energy", 1.05 * energy)
    assert "exact_expectation" not in cell
    assert any("couples the modes" in text for text in cell.attrs["reasons"])


def test_a_multiplier_that_makes_a_heavy_tail_leaves_no_error_bar(tmp_path):
    """The energy has a mean here, but no variance."""
    study = SETTLING.replace(multiplier="1 + 3.3u", observables={"bounded": "tanh(energy)"})
    cell = only_cell(study, tmp_path)
    assert "heavy-tail" in cell.attrs["warning_codes"]
    assert cell.expectation_se.sel(observable="energy").isnull()
    assert cell.expectation_se.sel(observable="bounded") > 0
    assert estimate(study, tmp_path).cause == "heavy-tail"


def test_two_random_starts_are_independent_and_contract(tmp_path):
    start = {"u_variance": "1/(k^2*lam)"}
    study = SETTLING.replace(initial=start, contraction=start | {"seeds": 256}, seeds=256)
    cell = only_cell(study.replace(end=8, burn_in=4, record_every="1/4"), tmp_path)
    first = cell.isel(sampled_snapshot=0)
    apart = (2 * (np.arange(1.0, 8) ** -2).sum()) ** 0.5
    assert abs(first.contraction - apart) < 3.5 * first.contraction_se < 0.2 * apart
    assert cell.contraction_rate == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("shape", ["ring", "disk", "mesh"])
def test_saved_paths_remember_their_boundary(tmp_path, shape):
    mesh = write_mesh(tmp_path / "a.vtu", skfem.MeshTri().refined(3))
    domain = {"ring": [2], "disk": "disk", "mesh": {"mesh": str(mesh)}}[shape]
    boundary = "periodic" if shape == "ring" else "neumann"
    study = SETTLING.replace(domain=domain, boundary=boundary, u="3", reaction="u", modes=4)
    run(study.replace(end=2, burn_in=1, seeds=2), tmp_path / "s")
    open_paths(tmp_path / "s").isel(snapshot=0, seed=0).to_netcdf(tmp_path / "a.nc")
    field = on_grid(xr.load_dataset(tmp_path / "a.nc").u).values
    np.testing.assert_allclose(field[np.isfinite(field)], 3, rtol=1e-8)


def test_check_and_the_report_say_where_the_theorems_stop(tmp_path, cli):
    path = study_file(tmp_path, equation={"forcing": "cos(t)"}, noise={"multiplier": "cos(u)"})
    found = json.loads(cli("check", path, "--json")[1])
    assert found["beyond_paper"] == ["forcing", "multiplicative noise"]
    assert not found["covered_by_paper"]
    assert "σ(u) dW (Itô)" in found["understood"][1]
    status, out, _ = cli("run", path, "--store", tmp_path / "s", *HERE)
    assert (status, "At t = 6, the mean of energy" in out, "equilibrium" in out) == (0, True, False)
    page = (tmp_path / "s-report.html").read_text()
    assert "do not cover forcing or multiplicative noise" in page
    assert ('id="mean-0"' in page, 'id="running-averages"' in page) == (True, False)


def test_white_noise_cannot_multiply_a_field_that_has_no_point_values(tmp_path):
    study = Study(
        equation={"domain": [1, 1]},
        noise={"decay": 0, "multiplier": "1 + u/9"},
        observables={"first": "u[1]^2"},
    )
    found = estimate(study, tmp_path, "first", max_time=5)
    assert (found.cause, found.error) == ("no-limit", np.inf)
