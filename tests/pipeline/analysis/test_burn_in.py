"""A run measures the bias that its burn-in leaves, and warns of it."""

import math

import numpy as np
from analysis_helpers import CONTROLLED, MIDPOINT, covers, sweep


def trace(modes):
    return (np.arange(1.0, modes + 1) ** -4).sum()


def test_the_burn_in_goes_by_the_whole_friction(tmp_path):
    estimates = sweep(
        tmp_path, 4, "1/32", 256, 16, equation={"damping": "-0.75*v"}, solver=CONTROLLED
    )
    energy, truth = estimates.sel(observable="energy").squeeze(), trace(4) / 0.25
    assert "burn-in" in estimates.attrs["warning_codes"]
    assert covers(energy, "expectation", truth)
    # From rest, the energy lacks exp(-t/4) of its mean.
    lacking = truth * (math.exp(-2) - math.exp(-4)) / 2
    assert -lacking * 1.5 < energy.burn_in_bias < -lacking * 0.9


def test_the_burn_in_is_judged_in_every_mode(tmp_path):
    """Under midpoint, mode 16 forgets its start 40 times more slowly than mode 1."""
    own = {"high": "2*16^4*v[16]^2"}
    estimates = sweep(tmp_path, 16, "1/4", 64, 60, 20, solver=MIDPOINT, observables=own)
    high = estimates.sel(observable="high").squeeze()
    assert high.expectation < 0.8
    assert covers(high, "expectation", 1)
    assert "a smaller step helps" in " ".join(estimates.attrs["warnings"])


def test_an_event_that_ended_with_the_start_is_rare_and_not_known_to_be_impossible(tmp_path):
    """The running averages still hold its rounding, which is no spread."""
    sections = {"noise": {"amplitude": 0.01}, "initial": {"v": [3]}}
    estimates = sweep(tmp_path, 1, "1/8", 16, 60, observables={"fast": "v[1] > 1"}, **sections)
    assert estimates.ensemble_mean.sel(observable="fast", sampled_time=0) == 1
    assert estimates.expectation.sel(observable="fast") == 0
    assert estimates.expectation_se.sel(observable="fast").isnull()


def test_a_start_at_rest_that_is_hardly_forgotten_lacks_the_whole_mean(tmp_path):
    """Under so faint a noise, the cubic friction takes 1e11 units of time to act."""
    sections = {
        "equation": {"domain": [1.3], "eta": 0, "damping": "v^3"},
        "noise": {"amplitude": 1e-10},
        "solver": {"scheme": "exponential"},
        "observables": {"bounded": "exp(-energy/20)"},
    }
    estimates = sweep(tmp_path, [2, 3, 4, 5], "1/4", 2, 2, 0, **sections)
    energy = estimates.sel(observable="energy")
    assert "burn-in" in estimates.attrs["warning_codes"]
    assert (-energy.burn_in_bias > 1e6 * energy.expectation).all()
