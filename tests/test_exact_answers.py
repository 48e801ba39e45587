"""The exact answers that the validation relies on agree with closed forms."""

import math

import exact_answers
import numpy as np
import pytest


def test_gibbs_laws_of_the_validation():
    """For G = u²/2 the spatial mean of u² is T (L coth L - 1) / 2L."""
    law = exact_answers.Gibbs(lambda u: u**2 / 2, 0.5, 4, 7)
    assert law.integral(np.square, 0, 4) / 4 == pytest.approx((4 / math.tanh(4) - 1) / 16, rel=1e-7)
