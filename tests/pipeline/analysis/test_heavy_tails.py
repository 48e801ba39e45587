"""Rare events and heavy tails get no error bar, and the run says why."""

import math

from analysis_helpers import MIDPOINT, SETTLING, covers, only_cell, sweep
from scipy import stats

from ergowave.pipeline import estimate
from ergowave.pipeline.analysis.lookup import cause


def test_rare_events_and_heavy_tails_get_no_error_bar(tmp_path):
    own = {"never": "u(0.5) > 3", "often": "u(0.5) > 0.3", "heavy": "exp(0.7*energy)"}
    estimates = sweep(tmp_path, [2, 4], "1/8", 32, 60, 20, solver=MIDPOINT, observables=own)
    for name, code in (("never", "rare"), ("heavy", "heavy-tail")):
        assert estimates.expectation_se.sel(observable=name).isnull().all()
        assert estimates.weak_error_se.sel(observable=name, modes=2).isnull().all()
        assert cause(estimates, "expectation", name) == code
    assert estimates.attrs["warning_codes"] == ["rare", "heavy-tail"]
    often = estimates.sel(observable="often", modes=2)
    assert covers(often, "expectation", stats.norm.sf(0.3 * math.pi))


def test_a_multiplier_that_makes_a_heavy_tail_leaves_no_error_bar(tmp_path):
    """The energy has a mean here, but no variance."""
    study = SETTLING.replace(multiplier="1 + 3.3u", observables={"bounded": "tanh(energy)"})
    cell = only_cell(study, tmp_path)
    assert "heavy-tail" in cell.attrs["warning_codes"]
    assert cell.expectation_se.sel(observable="energy").isnull()
    assert cell.expectation_se.sel(observable="bounded") > 0
    assert estimate(study, tmp_path).cause == "heavy-tail"
