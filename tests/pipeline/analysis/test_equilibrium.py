"""A run gives stationary estimates only for what has a stationary law."""

import math

import numpy as np
import pytest
from analysis_helpers import CONTROLLED, SETTLING, covers, only_cell, score, sweep
from scipy.integrate import dblquad

from ergowave import Study
from ergowave.pipeline import estimate, open_paths, run, statistics
from ergowave.pipeline.analysis.lookup import cause
from ergowave.solver import InputError


@pytest.mark.slow
def test_cubic_friction_alone_has_an_invariant_measure(tmp_path):
    sections = {"equation": {"eta": 0, "damping": "v^3"}, "observables": {"power": "integral(v^4)"}}
    taus = ["1/16", "1/32", "1/64"]
    estimates = sweep(tmp_path, [2, 4, 8], taus, 32, 60, 15, solver=CONTROLLED, **sections)
    power = estimates.sel(observable="power")
    assert covers(power, "limit", math.pi**4 / 180)
    assert not covers(power, "limit", 1.15 * math.pi**4 / 180)
    assert np.isfinite(estimates.wasserstein_upper).all()


def test_a_control_makes_up_no_mean_where_there_is_no_measure(tmp_path):
    estimates = sweep(tmp_path, 2, "1/4", 2, 4, equation={"damping": "-v"}, solver=CONTROLLED)
    assert estimates.expectation.isnull().all()
    assert estimates.ensemble_mean.notnull().all()


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"forcing": "cos(t)"}, "depends on t"),
        ({"multiplier": "exp(-t)"}, "depends on t"),
        ({"damping": "(1 + sin(t))*v"}, "depends on t"),
        ({"boundary": "neumann", "reaction": "-u"}, "lowest eigenvalue of the stiffness is -1"),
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


@pytest.mark.slow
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


def test_no_order_is_fitted_to_distances_that_are_rounding(tmp_path):
    sections = {"equation": {"boundary": "neumann", "damping": "tanh(v)", "reaction": "u"}}
    sections |= {"sweep": {"modes": [2, 3, 5, 8], "tau": "1/8", "seeds": 16}, "time": {"end": 8}}
    found = run(Study(noise={"spectrum": "k == 1"}, **sections), tmp_path).sel(refine="modes")
    assert found.wasserstein_upper.max() < 1e-14
    assert found.wasserstein_order.isnull().all()
