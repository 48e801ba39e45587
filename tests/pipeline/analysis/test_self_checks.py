"""A run warns when it should and only then, and degenerate studies give what can be given."""

import numpy as np
import pytest
from helpers import study

from ergowave.pipeline import run, write_report
from ergowave.pipeline.analysis.lookup import reason

SOUND = {"sweep": {"modes": 4, "tau": ["1/8", "1/16"], "seeds": 32}, "time": {"end": 40}}
FINE = {"tau": ["1/128", "1/256"]}


def judged(tmp_path, **changes):
    merged = {name: SOUND.get(name, {}) | changes.get(name, {}) for name in SOUND | changes}
    return run(study(**merged), tmp_path / "s")


def test_a_sound_study_has_no_warning(tmp_path):
    assert judged(tmp_path, contraction={"u": "x"}, sweep=FINE).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (
            {"initial": {"u": "30*sin(pi*x)"}, "time": {"burn_in": 0}},
            "burn-in is too short: at N = 4",
        ),
        ({"initial": {"u": "10*sin(pi*x)"}, "time": {"burn_in": 2}}, "burn-in is too short"),
        (
            {"sweep": {"seeds": 3}},
            "Too few seeds: the error bars rest on 3, so a 95% interval is ±4.3",
        ),
        ({"initial": {"u": "50*sin(pi*x)"}, "time": {"burn_in": 0}}, "energy balance is off"),
        ({"sweep": {"modes": [4, 8]}}, "hides the spatial order"),
        (
            {
                "sweep": {"modes": [30, 32]},
                "noise": {"amplitude": 40},
                "solver": {"oversampling": 1},
            },
            "quadrature error is not small",
        ),
        ({"observables": {"a": "log(u[1])"}}, "The observable a is not finite"),
        (
            {
                "equation": {"reaction": "u^3 - 40*u"},
                "noise": {"amplitude": 1},
                "initial": {"u": "5*sin(pi*x)"},
                "contraction": {"u": "-5*sin(pi*x)"},
            },
            "contract slowly or not at all",
        ),
    ],
)
def test_warnings(tmp_path, changes, warning):
    assert warning in " ".join(judged(tmp_path, **changes).attrs["warnings"])


def test_one_cell(tmp_path):
    estimates = judged(tmp_path, sweep={"tau": "1/8"})
    assert (estimates.expectation_se > 0).all()
    assert (estimates.wasserstein_upper == 0).all()
    assert estimates.limit.isnull().all()
    assert "three levels" in reason(estimates, "weak_order", "tau", "energy")


@pytest.mark.slow
def test_one_short_path_has_values_and_no_error_bars(tmp_path):
    estimates = judged(
        tmp_path, sweep={"seeds": 1, "tau": [0.5, 0.25, 0.125]}, contraction={"u": "x"}
    )
    assert np.isfinite(estimates.expectation).all()
    assert np.isfinite(estimates.contraction_rate).all()
    for name in ("expectation_se", "weak_order", "strong_order", "lln_order"):
        assert estimates[name].isnull().all()
    assert "too short for an error bar" in estimates.attrs["warnings"][-1]
    write_report(tmp_path / "s", tmp_path / "report.html")


@pytest.mark.slow
def test_no_noise(tmp_path):
    estimates = judged(
        tmp_path,
        noise={"amplitude": 0},
        sweep={"tau": ["2^-9", "2^-10", "2^-11"], "seeds": 2},
        time={"end": 2},
    )
    assert estimates.expectation_se.isnull().all()
    assert float(estimates.strong_order.sel(refine="tau", p=2)) == pytest.approx(1, abs=0.03)
    assert "There is no noise" in estimates.attrs["warnings"][0]
    write_report(tmp_path / "s", tmp_path / "report.html")


@pytest.mark.slow
def test_no_damping_gives_paths_only(tmp_path):
    estimates = judged(tmp_path, equation={"eta": 0}, contraction={"u": "x"})
    for name in (
        "expectation",
        "weak_error",
        "wasserstein_lower",
        "wasserstein_upper",
        "lln_error",
    ):
        assert estimates[name].isnull().all()
        assert "no invariant measure" in reason(estimates, name)
    assert np.isfinite(estimates.strong_error).all()
    write_report(tmp_path / "s", tmp_path / "report.html")


def test_fewer_seeds_than_modes(tmp_path):
    sweep = {"modes": 64, "seeds": 4}
    cell = judged(tmp_path, equation={"damping": "0"}, sweep=sweep).sel(p=2, modes=64, tau=1 / 8)
    assert 0 < cell.wasserstein_lower < cell.exact_wasserstein + 4 * cell.wasserstein_lower_se


def test_a_constant_observable(tmp_path):
    estimates = judged(tmp_path, observables={"tenth": "0.1"}, sweep={"tau": [0.5, 0.25, 0.125]})
    constant = estimates.sel(observable="tenth")
    np.testing.assert_allclose(constant.expectation, 0.1)
    assert (constant.expectation_se == 0).all()
    for name in ("effective_sample_size", "weak_order", "lln_order"):
        assert constant[name].isnull().all()
    assert reason(estimates, "lln_order", "tenth") == "the observable is constant"
