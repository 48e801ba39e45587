"""The exact answers that the validation relies on agree with closed forms."""

import math
from dataclasses import replace

import exact_answers
import numpy as np
import pytest
from composed import gaussian, gibbs, paths
from composed.noises import Noise
from composed.regions import BoxRegion
from composed.studies import CUBIC, Drawn, Law, Question, Shape


def test_gibbs_laws_of_the_validation():
    """For G = u²/2 the spatial mean of u² is T (L coth L - 1) / 2L."""
    law = exact_answers.Gibbs(lambda u: u**2 / 2, 0.5, 4, 7)
    assert law.integral(np.square, 0, 4) / 4 == pytest.approx((4 / math.tanh(4) - 1) / 16, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "periodic"])
def test_the_three_methods_for_composed_studies_agree_where_they_meet(boundary):
    step, root = Shape("2*({s} > 0.8)", (0.8,)), Shape("sqrt(1 + 2*({s} > 0.8))", (0.8,))
    region, question = (
        BoxRegion((1.5,), (boundary,), ()),
        Question("point", "u", (0.4, 1.0), "square"),
    )
    linear = Drawn(
        *("interval", region, 1.5, 0.8, 1.0, 0.0, step, Shape("1 + {s}"), Shape("{s}"), root),
        *(Law(), Law(), "", Noise(1.0, 0.0, 1.0), True, question),
    )
    as_a_law = replace(linear, spring=Shape(), reaction=Law("{u}", linear.spring))
    (exact, error), (thermal, slack) = gaussian.limit(linear), gibbs.limit(as_a_law, 0, 7)
    assert abs(exact - thermal) < error + slack < 1e-3 * exact
    cubic = replace(linear, reaction=Law(CUBIC, Shape("1")))
    (thermal, slack), (sampled, error) = (
        gibbs.limit(cubic, 0, 5),
        paths.limit(paths.fitted_twin(cubic, 0)[0], 0),
    )
    assert abs(sampled - thermal) < 2 * error + slack < abs(sampled - exact)
