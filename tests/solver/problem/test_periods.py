"""The period of a force is found from its values, on any scale, and no other force has one."""

import math

import numpy as np
import pytest
from helpers import model_of

from ergowave.solver import Equation, Noise
from ergowave.solver.problem.form import ANY_SHIFT, unseen_shift


def shift(reaction, **keys):
    return unseen_shift(model_of(Equation(reaction=reaction, boundary="periodic", **keys), Noise()))


@pytest.mark.parametrize(
    ("reaction", "period"),
    [
        ("sin(0.7*u)", 2 * math.pi / 0.7),
        (lambda u: np.imag(np.exp(0.7j * u)), 2 * math.pi / 0.7),
        ("sin(u)^2 - 0.3", math.pi),
        ("sin(u) + sin(1.1*u)", 20 * math.pi),
        ("sin(3e7*u)", 2 * math.pi / 3e7),
        ("sin(u/5e6)", 1e7 * math.pi),
        ("sign(sin(u))", 2 * math.pi),
        ("mod(u, 0.37) - 0.1", 0.37),
        ("(2 + cos(2*pi*x))*sin(u)", 2 * math.pi),
    ],
)
def test_the_least_period_is_found(reaction, period):
    assert shift(reaction) == pytest.approx(period, rel=1e-12)


@pytest.mark.parametrize(
    "reaction",
    ["u", "tanh(u)", "sin(u) + 1e-6*u", "sin(u) + sin(sqrt(2)*u)", "sin(u)*(u < 50)", "sin(u^2)"],
)
def test_a_force_that_is_not_periodic_has_none(reaction):
    assert shift(reaction) is None


def test_all_terms_have_to_share_it():
    assert shift("sin(2*u)", damping="cos(u/3)^2*v") == pytest.approx(3 * math.pi)
    assert shift("sin(u)", damping="u^2*v") is None
    assert shift("0", damping=lambda v, u: np.sinc(v) * v) == ANY_SHIFT
