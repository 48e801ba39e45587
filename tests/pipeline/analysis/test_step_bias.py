"""The scheme is named with its predicted bias, and a large one is warned of before the run."""

import json
import re

import numpy as np
import pytest
from analysis_helpers import sweep
from diagonal_studies import DiagonalLaw
from exact_steps import LinearChain
from helpers import study_file

from ergowave import Study, run, summary

CABLE = Study(
    equation={
        "domain": [100],
        "mass": 5,
        "speed": "sqrt(200000)",
        "eta": "2*0.005*2*pi*5",
        "damping": "0.03*v*abs(v)",
    },
    noise={"amplitude": 5, "spectrum": "40/(1+400*lam)"},
    sweep={"modes": 16, "tau": "1/256", "seeds": 16},
    time={"end": 750, "burn_in": 150, "record_every": "1/8", "snapshot_every": 10},
    observables={"middle": "u(50)^2"},
)


def warning(estimates):
    by_code = dict(zip(estimates.attrs["warning_codes"], estimates.attrs["warnings"], strict=True))
    return by_code.get("step-bias", "")


def test_the_bias_of_a_linear_study_is_that_of_lyapunovs_equation(tmp_path):
    eigenvalues = (np.pi * np.arange(1, 5)) ** 2
    chain = LinearChain("backward-euler", DiagonalLaw(eigenvalues, 1.0, 0.0))

    def share(tau):
        energies = [
            [np.dot([x, 1], chain.variances(x, h)) / x**2 for x in eigenvalues] for h in (tau, 0)
        ]
        return np.divide(*np.sum(energies, axis=1)) - 1

    estimates = sweep(tmp_path, 4, "1/32", 2, 2)
    assert estimates.step_bias.sel(observable="energy") == pytest.approx(share(1 / 32))
    advised = int(re.search(r'tau = "1/(\d+)"', warning(estimates))[1])
    assert abs(share(1 / advised)) < 0.1 < abs(share(2 / advised))
    assert not warning(sweep(tmp_path / "advised", 4, f"1/{advised}", 2, 2))


@pytest.mark.slow
def test_the_cable_loses_what_is_predicted_and_the_advice_mends_it(tmp_path):
    biased = run(CABLE, tmp_path / "default")
    assert 'With scheme = "midpoint" or' in warning(biased)
    assert "The scheme is backward-euler" in " ".join(str(summary(biased)).split())
    sound = run(CABLE.replace(scheme="midpoint"), tmp_path / "midpoint")
    assert not warning(sound)
    biased, sound = (each.sel(observable="middle").squeeze() for each in (biased, sound))
    error = np.hypot(biased.expectation_se / (1 + biased.step_bias), sound.expectation_se)
    assert abs(biased.expectation / (1 + biased.step_bias) - sound.expectation) < 3 * error
    assert abs(biased.expectation - sound.expectation) > 3 * error


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint"])
def test_a_mean_of_zero_has_no_share(tmp_path, scheme):
    observables = {"product": "u[1]*v[1]", "odd": "tanh(u(0.3))", "value": "u(0.3)"}
    estimates = sweep(
        tmp_path, 2, "1/512", 2, 2, observables=observables, solver={"scheme": scheme}
    )
    assert estimates.step_bias.sel(observable=list(observables)).isnull().all()
    assert not warning(estimates)


def test_one_biased_observable_is_enough(tmp_path):
    estimates = sweep(tmp_path, 8, "1/512", 2, 2, observables={"fine": "u[8]^2"})
    assert "mean of fine by 55%" in warning(estimates)
    assert "energy" not in warning(estimates)


def test_what_can_be_foreseen_is_said_by_check(tmp_path, cli):
    found = json.loads(cli("check", study_file(tmp_path), "--json")[1])
    assert any(re.match(r"Scheme: backward-euler; .* by \d+%", x) for x in found["understood"])
    assert [text.split(":")[0] for text in found["warnings"][:2]] == [
        "The step is too large for the scheme backward-euler",
        "The scheme's own damping hides the spatial order",
    ]
    unstable = {"equation": {"damping": "40*v"}, "solver": {"scheme": "exponential"}}
    assert "is not stable at N=2 tau=1/4" in cli("check", study_file(tmp_path, **unstable))[2]
