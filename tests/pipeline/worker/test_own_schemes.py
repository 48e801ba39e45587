"""A user's scheme gets all that the pipeline has."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from helpers import HERE, files, study, study_file

from ergowave.pipeline import estimate, open_estimates, open_paths, run
from ergowave.solver import InputError

SOURCE = """
def backward_euler(system, u, v, dw, tau):
    v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
    return u + tau * v, v
"""
LINEAR = {"equation": {"damping": "v/2"}, "time": {"end": 24}, "sweep": {"seeds": 32}}


def theta_method(system, u, v, dw, tau, weight=1.0):
    h = weight * tau
    w = system.solve(u, v - h * system.eigenvalues * u + weight * dw, h)
    return u + tau * w, v + (w - v) / weight


def tamed(system, u, v, dw, tau):
    force = system.force(u, v)
    force /= 1 + tau * np.linalg.norm(force, axis=1, keepdims=True)
    v = v + dw - tau * (system.eigenvalues * u + system.eta * v + force)
    return u + tau * v, v


@pytest.mark.slow
@pytest.mark.parametrize("damping", ["v/2", "tanh(v)"])
def test_every_estimate_is_that_of_the_built_in_scheme(tmp_path, damping):
    both = study(**LINEAR, solver={"control_variate": True}).replace(
        scheme=[theta_method, "backward-euler"], damping=damping
    )
    estimates = run(both, tmp_path).reset_coords(drop=True)
    own, built_in = (estimates.sel(scheme=s, drop=True) for s in ("theta_method", "backward-euler"))
    # The stand-in for a nonlinear f does not know where in a step the user's scheme evaluates it.
    names = ["expectation", "weak_error", "wasserstein_upper", "energy_balance", "strong_error"]
    names += ["exact_expectation", "exact_wasserstein", "limit"] if damping == "v/2" else []
    xr.testing.assert_allclose(own[names], built_in[names], rtol=1e-6 if damping == "v/2" else 1e-2)
    assert own.expectation.notnull().all()
    assert (own.wasserstein_upper < 0.9 * own.same_noise_distance).any()


@pytest.mark.slow
def test_a_step_that_is_not_linear_has_no_closed_form_and_says_so(tmp_path):
    given = study(**LINEAR).replace(tau=["1/16", "1/32"], scheme=tamed)
    plain = run(given, tmp_path / "a")
    controlled = run(given.replace(control_variate=True), tmp_path / "b")
    assert "exact_expectation" not in plain
    assert any("tamed is not linear" in text for text in plain.attrs["warnings"])
    assert (abs(controlled.expectation - plain.expectation) < 3.5 * plain.expectation_se).all()
    assert (controlled.expectation_se < plain.expectation_se / 2).all()
    assert (abs(plain.energy_balance - 1) < 3.5 * plain.energy_balance_se).all()


def test_a_step_past_the_stability_limit_is_named(tmp_path):
    def symplectic(system, u, v, dw, tau):
        v = v + dw - tau * (system.eigenvalues * u + system.eta * v + system.force(u, v))
        return u + tau * v, v

    # It needs τω < 2, and ω is 2π or 4π.
    estimates = run(study(**LINEAR, solver={"scheme": symplectic}), tmp_path)
    assert estimates.attrs["warning_codes"] == ["step-bias", "unstable"]
    assert estimates.attrs["warnings"][1].startswith("The scheme is not stable at N=4 tau=1/4:")
    known = estimates.exact_expectation.sel(observable="energy").notnull()
    assert known.values.tolist() == [[True, True], [False, True]]


@pytest.mark.slow
def test_the_store_notices_another_function_and_opens_without_any(tmp_path):
    first = run(study(**LINEAR, solver={"scheme": theta_method}), tmp_path)
    before = files(tmp_path)

    def other_for_nonlinear_f(system, u, v, dw, tau):
        return theta_method(system, u, v + (0 if hasattr(system, "slope") else 1e-3), dw, tau)

    for other in (partial(theta_method, weight=0.99), other_for_nonlinear_f, "backward-euler"):
        with pytest.raises(InputError, match=r"solver.scheme"):
            run(study(**LINEAR, solver={"scheme": other}), tmp_path)
    assert files(tmp_path) == before
    assert open_estimates(tmp_path).exact_expectation.equals(first.exact_expectation)
    later = open_estimates(tmp_path, burn_in=14)
    assert ("unprobed-scheme" in later.attrs["warning_codes"], "exact_limit" in later) == (
        True,
        False,
    )

    more = run(study(**LINEAR, solver={"scheme": ["midpoint"]}), tmp_path)
    assert more.exact_expectation.sel(scheme="theta_method", drop=True).equals(
        first.exact_expectation
    )


@pytest.mark.slow
def test_a_step_reads_parameters_and_runs_on_workers(tmp_path):
    given = study(parameters={"weight": [0.5, 1]}, solver={"scheme": theta_method})
    run(given.replace(end=2, seeds=5), tmp_path / "own", analysis=False)
    run(given, tmp_path / "own", workers=2, analysis=False)
    run(
        study(solver={"scheme": ["backward-euler", "midpoint"]}),
        tmp_path / "built-in",
        analysis=False,
    )
    own, built_in = open_paths(tmp_path / "own"), open_paths(tmp_path / "built-in")
    np.testing.assert_allclose(own.v, built_in.v[::-1], atol=1e-7)


@pytest.mark.slow
def test_the_command_line_takes_a_file_and_a_study_alone_runs_no_python(tmp_path, cli):
    (schemes := tmp_path / "mine.py").write_bytes(SOURCE.replace("\n", "\r\n").encode("utf-8-sig"))
    path = study_file(tmp_path, solver={"scheme": ["backward_euler", "backward-euler"]})
    status, _, err = cli("run", path, "--store", tmp_path / "s", "--schemes", schemes, *HERE)
    assert (status, "the Python function backward_euler" in err) == (0, True)
    v = open_paths(tmp_path / "s").v
    np.testing.assert_allclose(*v.sel(scheme=["backward_euler", "backward-euler"]), atol=1e-8)
    assert "proven for backward Euler only" in (tmp_path / "s-report.html").read_text()
    for scheme in ("mine", "mine.py", str(schemes), "mine.backward_euler"):
        status, _, err = cli("check", study_file(tmp_path, solver={"scheme": scheme}))
        assert (status, "--schemes FILE.py" in err) == (2, True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot read"),
        ("def step(:", "SyntaxError"),
        ("x = 1\nimport no_such_module", "line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("def midpoint(*_): pass", "is built in; rename"),
    ],
)
def test_a_bad_file_is_named(tmp_path, cli, source, message):
    if source:
        (tmp_path / "mine.py").write_text(source)
    path = study_file(tmp_path, solver={"scheme": "midpoint"})
    status, _, err = cli("check", path, "--schemes", tmp_path / "mine.py")
    assert (status, message in err) == (2, True)


def test_the_limit_is_the_equations_whatever_the_scheme(tmp_path):
    found = estimate(study(**LINEAR, solver={"scheme": tamed}), tmp_path)
    assert (found.scheme, found.value) == (
        "midpoint",
        pytest.approx(16 * np.pi**4 / 90 / 1.5, 0.01),
    )
