"""The energy that the noise and the forcing put in is the energy that leaves."""

import numpy as np
import pytest
from analysis_helpers import SETTLING, only_cell, score
from exact_answers import Box, Coupled


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
def test_the_balance_and_the_control_hold_with_a_multiplier_and_forcing(tmp_path, scheme):
    study = SETTLING.replace(
        equation={"forcing": "3x", "damping": "x*v", "mass": 0.5},
        noise={"multiplier": "2 + u/2"},
        solver={"scheme": scheme, "control_variate": True, "oversampling": 8},
        tau="1/64",
    )
    cell = only_cell(study, tmp_path)
    assert abs(cell.energy_balance - 1) < 3.5 * cell.energy_balance_se < 0.5
    exact = Coupled(
        Box((1.0,)),
        np.arange(1.0, 8) ** -4,
        lambda x: 1 + x,
        **{"load": lambda x: 3 * x, "gain": 2, "slope": 0.5, "mass": 0.5},
    )
    moments = exact.stationary(1 / 64, 1.0 if scheme == "backward-euler" else 0.5)
    energy = np.vdot(exact.energy, moments)
    assert score(cell, "energy", energy) < 3.5 < score(cell, "energy", 1.05 * energy)
    assert "exact_expectation" not in cell
    assert any("not Gaussian" in text for text in cell.attrs["reasons"])
