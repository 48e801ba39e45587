"""An order of convergence is given only in a norm that the solution has."""

from analysis_helpers import sweep

from ergowave.pipeline.analysis.lookup import cause


def test_white_noise_has_no_order_in_the_energy_norm(tmp_path):
    sections = {"equation": {"eta": 0, "reaction": "sin(u)"}, "noise": {"decay": 0}}
    estimates = sweep(tmp_path, [2, 4, 8, 16], ["1/32", "1/64", "1/128"], 16, 1, **sections)
    assert "no-norm" in estimates.attrs["warning_codes"]
    assert estimates.strong_order.isnull().all()
    assert cause(estimates, "strong_order", "modes", 2.0) == "no-norm"
