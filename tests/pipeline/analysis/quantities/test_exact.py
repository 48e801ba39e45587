"""The exact values of linear equations agree with closed forms and with the paths."""

import numpy as np
import pytest
import xarray as xr
from analysis_helpers import SETTLING, within
from solver_helpers import UNIT, falling

from ergowave.pipeline import Study, run


def test_linear_estimates_match_the_closed_forms(linear):
    energy = linear.sel(observable="energy", p=2)
    np.testing.assert_allclose(
        energy.exact_expectation[-1], [10.0693110917, 14.5337139398, 16.4647904182]
    )
    assert float(energy.exact_limit) == pytest.approx(17.3171717394, abs=1e-9)
    exact = {"expectation": "exact_expectation", "weak_error": "exact_weak_error"}
    exact |= {
        "same_noise_distance": "exact_same_noise_distance",
        "wasserstein_upper": "exact_wasserstein",
        "wasserstein_lower": "exact_wasserstein",
    }
    for name, truth in exact.items():
        assert within(energy, name, energy[truth])
        assert not within(energy, name, 1.25 * energy[truth])
    assert within(energy, "limit", energy.exact_limit, 2)
    assert within(energy, "energy_balance", 1)


def test_mass_speed_and_viscosity(tmp_path):
    q, lam = falling(8), UNIT.eigenvalues[:8]
    friction = 1 + 0.1 * lam
    exact = [q @ (1 / (2 * friction * 2**2 * lam)), q @ (1 / (2 * friction * 0.01))]
    np.testing.assert_allclose(exact, [0.006554095, 28.587446], rtol=1e-7)
    study = Study(
        equation={"mass": 0.01, "speed": 2, "viscosity": 0.1},
        noise={"decay": 1},
        sweep={"modes": 8, "tau": "1/512", "seeds": 128},
        time={"end": 20, "burn_in": 2},
        solver={"scheme": "midpoint"},
        observables={"uu": "integral(u^2)", "vv": "integral(v^2)"},
    )
    cell = run(study, tmp_path).squeeze(["modes", "tau"])
    found = cell.sel(observable=["uu", "vv"])
    np.testing.assert_allclose(found.exact_expectation, exact, rtol=1e-6)
    assert (abs(found.expectation - exact) < 3.5 * found.expectation_se).all()
    assert (found.expectation_se < 0.01 * found.expectation).all()
    assert cell.expectation.sel(observable="kinetic") == pytest.approx(0.01 * found.expectation[1])
    assert abs(cell.energy_balance - 1) < 3.5 * cell.energy_balance_se < 0.03


@pytest.mark.slow
def test_mass_speed_and_viscosity_can_be_swept(tmp_path):
    lists = {"mass": [0.5, 2], "speed": [1, 3], "viscosity": [0, 0.1]}
    estimates = run(SETTLING.replace(**lists, seeds=16, modes=3), tmp_path)
    energy = estimates.sel(observable="energy").squeeze(["modes", "tau"])
    k = xr.DataArray(np.arange(1.0, 4), dims="k")
    exact = (k**-4 / (1 + energy.viscosity * (np.pi * k) ** 2)).sum("k")
    assert energy.expectation.dims == ("mass", "speed", "viscosity")
    assert (abs(energy.exact_expectation / exact - 1) < 1e-10).all()
    assert (abs(energy.expectation - exact) < 4 * energy.expectation_se).all()
    without_viscosity = abs(energy.expectation - exact.sel(viscosity=0)) / energy.expectation_se
    assert (without_viscosity.sel(viscosity=0.1) > 4).all()
