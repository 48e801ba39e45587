"""The error bars of weak errors count every source of noise."""

import numpy as np
import pytest
from helpers import study

from ergowave.pipeline import run


@pytest.mark.slow
def test_the_steps_of_a_weak_order_count_the_error_of_the_controls_mean(tmp_path):
    """The mean of `norm` under the control is a cubature, whose noise all seeds share."""
    sweep = {"modes": [2, 4, 8, 12], "tau": "1/64", "seeds": 32}
    found = {}
    for control in (False, True):
        solver = {"scheme": "midpoint", "control_variate": control}
        estimates = run(
            study(sweep=sweep, time={"end": 40}, solver=solver), tmp_path / str(control)
        )
        found[control] = estimates.sel(observable="norm", refine="modes").isel(
            tau=0, modes=[0, 1, 2]
        )
    gap = abs(found[True].weak_step - found[False].weak_step)
    assert (gap <= 3.5 * np.hypot(found[True].weak_step_se, found[False].weak_step_se)).all()
    assert (found[True].weak_error_se < 1.5 * found[False].weak_error_se).all()
    assert found[True].weak_step_se[-1] == pytest.approx(float(found[True].weak_error_se[-1]))
