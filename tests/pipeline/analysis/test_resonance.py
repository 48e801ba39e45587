"""A run and its check warn of what a step does to a mode, under a user's scheme as under ours."""

import pytest
from analysis_helpers import covers, sweep

from ergowave.pipeline import Study
from ergowave.pipeline.commands.check import check
from ergowave.solver.schemes import exponential


def own_exponential(system, u, v, dw, tau):
    return exponential.step(system, u, v, dw, tau)


def own_euler(system, u, v, dw, tau):
    v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
    return u + tau * v, v


@pytest.mark.parametrize("scheme", ["exponential", own_exponential])
@pytest.mark.parametrize(("tau", "warned"), [("1/8", True), ("1/16", False)])
def test_the_exponential_schemes_resonance_is_named(tmp_path, scheme, tau, warned):
    sections = {"solver": {"scheme": scheme}, "observables": {"v8": "2*8^4*v[8]^2"}}
    estimates = sweep(tmp_path, 10, tau, 16, 40, **sections)
    assert covers(estimates.sel(observable="v8"), "expectation", 1) != warned
    assert ("resonance" in estimates.attrs["warning_codes"]) == warned
    study = Study(sweep={"modes": 10, "tau": tau, "seeds": 1}, time={"end": 40}, **sections)
    assert ("for k = 8," in " ".join(check(study)["warnings"])) == warned


@pytest.mark.parametrize(("tau", "warned"), [("1/32", True), ("1/256", False)])
def test_a_users_step_that_damps_the_last_mode_hides_the_order(tmp_path, tau, warned):
    """That is so if τ λ_N > η, and here λ_N is 158."""
    estimates = sweep(tmp_path, [2, 4], tau, 16, 4, solver={"scheme": own_euler})
    assert ("hidden-order" in estimates.attrs["warning_codes"]) == warned
    assert ("4.93 times the friction" in " ".join(estimates.attrs["warnings"])) == warned
