"""Time averages obey the law of large numbers and the central limit theorem."""

import emcee
import numpy as np
from analysis_helpers import LINEAR, within
from helpers import study

from ergowave.pipeline import open_paths, run
from ergowave.pipeline.analysis.lookup import reason


def test_time_averages_of_the_linear_equation_converge_at_order_one_half(linear):
    energy = linear.sel(modes=32, observable="energy")
    assert within(energy, "lln_order", -0.5, 3)
    assert not within(energy, "lln_order", -1, 3)
    assert within(energy, "lln_moment_order", -0.5, 3)


def test_time_averages_are_normal_only_where_they_should_be(tmp_path):
    own = {"wave": "u[1]", "square": "u[1]^2"}
    sweep, time = {"modes": 1, "tau": "1/8", "seeds": 2000}, {"end": 30, "burn_in": 20}
    cell = run(study(equation=LINEAR, sweep=sweep, time=time, observables=own), tmp_path).squeeze()
    wave, square = cell.sel(observable="wave"), cell.sel(observable="square")
    assert within(wave, "lln_skewness", 0)
    assert within(wave, "lln_kurtosis", 0)
    assert not within(square, "lln_skewness", 0)
    last = wave.isel(sampled_time=-1)
    normal = float(last.sampled_lln_error) * np.array([1, 3 ** (1 / 4), 15 ** (1 / 6)])
    assert within(last, "lln_moment_error", normal, 2)
    assert not within(last, "lln_moment_error", 1.1 * normal, 2)


def test_one_long_path_agrees_with_emcee_and_with_the_closed_form(tmp_path):

    long = study(
        equation=LINEAR,
        sweep={"modes": 1, "tau": "1/8", "seeds": 1},
        time={"end": 40_000, "burn_in": 20, "record_every": 0.25, "snapshot_every": 100},
        solver={"scheme": "midpoint"},
        observables={"swing": "u[1]"},
    )
    estimates = run(long, tmp_path).squeeze()
    energy, swing = estimates.sel(observable="energy"), estimates.sel(observable="swing")
    series = open_paths(tmp_path).value.sel(observable="energy").squeeze().values[80:]
    memory = 0.25 * emcee.autocorr.integrated_time(series)[0]
    assert within(energy, "autocorrelation_time", memory)
    assert within(energy, "effective_sample_size", 39_980 / memory)
    assert not within(energy, "autocorrelation_time", memory / 2)
    # The integral of u is W / λ up to bounded terms. Its autocorrelation oscillates.
    assert within(swing, "asymptotic_variance", 16 / np.pi**4)
    assert not within(swing, "asymptotic_variance", 32 / np.pi**4)
    assert within(energy, "lln_order", -0.5)
    assert reason(estimates, "lln_order", "energy") == ""
