"""A quantity declares itself in one file, and gets its gaps, reasons and intervals from that."""

import runpy

import numpy as np
import pytest
import xarray as xr
from analysis_helpers import sweep
from scipy import stats

from ergowave import open_estimates, summary
from ergowave.pipeline.analysis import registry
from ergowave.pipeline.analysis.lookup import cause, reason, student_factor

NEW_FILE = """
from ergowave.pipeline.analysis.quantities.expectation import EXPECTATION
from ergowave.pipeline.analysis.quantity import Degrees, Need, Quantity
from ergowave.pipeline.analysis.registry import measures

TWICE = Quantity("twice", ("observable",), "twice the mean", (Need.EQUILIBRIUM,), Degrees.SEEDS)

@measures(TWICE)
def twice(analysis):
    analysis.results.put(TWICE, *2 * analysis[EXPECTATION][..., -1, -1])
"""
NEUMANN = {"boundary": "neumann", "reaction": "a*u"}


@pytest.fixture
def _new_quantity(tmp_path):
    (tmp_path / "twice.py").write_text(NEW_FILE)
    quantity = runpy.run_path(str(tmp_path / "twice.py"))["TWICE"]
    yield
    del registry.QUANTITIES[quantity.name], registry._MEASUREMENTS[quantity]


@pytest.mark.usefixtures("_new_quantity")
def test_a_new_quantity_needs_no_other_change(tmp_path):
    sections = {"equation": NEUMANN, "parameters": {"a": [-1, 0, 4]}}
    sweep(tmp_path / "s", 2, "1/4", 5, 8, **sections)
    estimates = open_estimates(tmp_path / "s")
    expected = 2 * estimates.expectation.squeeze(drop=True)
    np.testing.assert_array_equal(estimates.twice, expected)
    assert estimates.twice.attrs["long_name"] == "twice the mean"
    causes = [cause(estimates.sel(a=a), "twice", "lyapunov1") for a in (-1, 0, 4)]
    assert causes == ["no-measure", "drifts", ""]
    assert student_factor(estimates, "twice") == stats.t.ppf(0.975, 4)


@pytest.mark.usefixtures("_new_quantity")
def test_a_parameter_keeps_a_name_that_a_later_quantity_has_too(tmp_path):
    sections = {"equation": {"eta": "twice"}, "parameters": {"twice": [1, 2]}}
    estimates = sweep(tmp_path / "s", 2, "1/4", 2, 4, **sections)
    assert estimates.twice.values.tolist() == [1, 2]
    np.testing.assert_array_equal(estimates.twice_, 2 * estimates.expectation.squeeze())


def test_a_reason_is_kept_whatever_its_observable_is_called(tmp_path):
    names = ["tail: far", "a] at eta=2: b", "1, 2"]
    own = dict.fromkeys(names, "u(0.5) > 9")
    found = sweep(tmp_path / "s", 2, "1/4", 16, 8, equation={"eta": [1, 2]}, observables=own)
    found.drop_vars(["strong_error", "lln_error"]).to_netcdf(tmp_path / "saved.nc")
    saved = xr.load_dataset(tmp_path / "saved.nc")
    without_records = saved.copy().assign_attrs()
    del without_records.attrs["judgement"]
    for estimates in (found, saved, without_records):
        for name in names:
            assert cause(estimates.sel(eta=2), "expectation", name) == "rare"
        assert not reason(estimates.sel(eta=2), "expectation", "energy")
        assert "tail: far cannot be trusted" in " ".join(str(summary(estimates)).split())
    assert any(x.startswith("expectation[tail: far] at eta=2: ") for x in found.attrs["reasons"])
