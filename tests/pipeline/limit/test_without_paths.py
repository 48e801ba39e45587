"""The limit of a linear study is computed without any path."""

import math

import pytest
from helpers import receipts
from scipy.special import ndtr

from ergowave.pipeline import Study, estimate


@pytest.mark.parametrize(
    ("sections", "phi", "goal", "truth"),
    [
        ({"equation": {"domain": {"shape": "ball"}}}, "v(0,0,0)^2", {}, math.pi**3 / 24),
        ({"noise": {"spectrum": "k^-4 + (k > 30)*(k < 34)"}}, "energy", {}, math.pi**4 / 90 + 3),
        ({"equation": {"eta": 0, "damping": "2*v"}}, "kinetic", {"rtol": 1e-9}, math.pi**4 / 360),
        ({"noise": {"decay": 0}}, "integral((x > 0.45)*(x < 0.55)*u^2)", {}, 0.0249166667 / 2),
        ({"noise": {"decay": 0}}, "u(0.5) > 1.8", {"atol": 1e-8}, ndtr(-1.8 * 8**0.5)),
        ({"noise": {"spectrum": "k == 1"}}, "exp(0.9*energy)", {}, 10),
    ],
)
def test_a_linear_study_needs_no_path(tmp_path, sections, phi, goal, truth):
    result = estimate(Study(**sections, observables={"phi": phi}), tmp_path, "phi", **goal)
    assert (result.converged, result.steps) == (True, 0)
    assert abs(result.value - truth) <= result.error
    assert not receipts(tmp_path / "estimate")
