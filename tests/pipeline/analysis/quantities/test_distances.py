"""Strong errors and Wasserstein bounds agree with closed forms."""

import numpy as np
from solver_helpers import UNIT

from ergowave.pipeline import Study, run


def test_the_bracket_is_tight_and_rises_with_p(linear):
    lower, upper = (
        linear[f"wasserstein_{side}"].values.reshape(4, -1)[:, :-1] for side in ("lower", "upper")
    )
    # W_p grows with p, so the exact W_2 lies between the bounds for smaller and for larger p.
    exact = linear.exact_wasserstein
    assert (
        (linear.wasserstein_lower - 4 * linear.wasserstein_lower_se <= exact).sel(p=[1, 1.5]).all()
    )
    assert (linear.wasserstein_upper.sel(p=4) >= exact).all()
    assert (upper < 1.3 * lower).all()
    assert (np.diff(upper, axis=0) > 0).all()


def test_the_truncation_error_of_white_noise_without_friction(tmp_path):
    """At t = 1, each mode of u has the variance 1/(2λ_k), and these add up to 1/12."""

    def beyond(modes):
        return 1 / 12 - (0.5 / UNIT.eigenvalues[:modes]).sum()

    np.testing.assert_allclose(np.sqrt([beyond(8), beyond(32)]), [0.07715717, 0.03947993], 2e-7)
    study = Study(
        equation={"eta": 0},
        noise={"decay": 0},
        sweep={"modes": [8, 32, 256], "tau": "1/512", "seeds": 256},
        time={"end": 1},
        solver={"scheme": "exponential"},
        analysis={"norm": "l2", "p": 2},
    )
    found = run(study, tmp_path).sel(modes=[8, 32], snapshot=1).squeeze(["p", "tau"]).compute()
    exact = np.sqrt([beyond(8) - beyond(256), beyond(32) - beyond(256)])
    assert (abs(found.strong_error - exact) < 3.5 * found.strong_error_se).all()
    assert (found.strong_error_se < 0.015 * exact).all()
