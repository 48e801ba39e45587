"""A run and its check warn of a step that resonates with a mode."""

import pytest
from analysis_helpers import covers, sweep

from ergowave.pipeline import Study
from ergowave.pipeline.commands.check import check


@pytest.mark.parametrize(("tau", "warned"), [("1/8", True), ("1/16", False)])
def test_the_exponential_schemes_resonance_is_named(tmp_path, tau, warned):
    sections = {"solver": {"scheme": "exponential"}, "observables": {"v8": "2*8^4*v[8]^2"}}
    estimates = sweep(tmp_path, 10, tau, 16, 40, **sections)
    assert covers(estimates.sel(observable="v8"), "expectation", 1) != warned
    assert ("resonance" in estimates.attrs["warning_codes"]) == warned
    study = Study(sweep={"modes": 10, "tau": tau, "seeds": 1}, time={"end": 40}, **sections)
    assert ("for k = 8," in " ".join(check(study)["warnings"])) == warned
