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
