"""The paper's assumptions are judged for each damping and noise."""

import pytest
from helpers import model_of

from ergowave.solver import Equation, Noise
from ergowave.solver.facts.assumptions import assess


def verdicts(equation, noise):
    return "".join(
        {"holds": "+", "fails": "-", "undecided": "?"}[a.verdict]
        for a in assess(model_of(equation, noise))
    )


@pytest.mark.parametrize(
    ("damping", "expected"),
    [
        ("0", "++++"),
        ("0.5*tanh(v)", "++++"),
        ("0.5*v", "++++"),
        ("0.3*sin(v)", "++++"),
        ("sawtooth", "++-+"),
        ("0.5*v/(1 + v^2)^0.25", "++++"),  # -f' rises, but to 0
        ("0.5*v/(1 + v^2)^0.25 - 0.01*v", "++++"),
        ("v", "-+++"),  # a1 = 1
        ("v^3", "-+--"),
        ("v*abs(v)", "-+-+"),
        ("0.2*sin(6*v)", "-+++"),  # f' reaches -1.2
        ("0.1*abs(v - 0.3)", "-+++"),  # not C¹
        ("0.1*sign(v)*sqrt(abs(v))", "-+--"),
        ("0.1*sin(v^2)", "-+-+"),
        ("exp(v)", "-+--"),
        ("0.1*v*log(log(9 + v^2))", "?+?+"),
    ],
)
def test_verdicts_on_dampings(damping, expected):
    assert verdicts(Equation(damping=damping), Noise()) == expected


def test_the_constants():
    first, _, third, _ = assess(model_of(Equation(eta=2, damping="0.3*sin(v) + 0.5*v"), Noise()))
    assert first.constants == pytest.approx({"a1": 0.5, "a2": 0.2}, abs=1e-4)
    assert third.constants == pytest.approx({"sup|f'|": 0.8}, abs=1e-4)
    assert "contraction" in third.needed_for
    assert "strong error" not in third.needed_for


@pytest.mark.parametrize(
    ("dimension", "noise", "expected"),
    [
        (1, Noise(decay=1.55), "+"),
        (1, Noise(decay=1.5), "-"),
        (2, Noise(decay=2), "-"),
        (3, Noise(decay=2.6), "+"),
        (1, Noise(0), "-"),
        (1, Noise(spectrum="1/k^4"), "+"),
        (1, Noise(spectrum="exp(-k)"), "+"),
        (1, Noise(spectrum="1/lam"), "-"),
        (1, Noise(spectrum="k <= 3"), "-"),
        (1, Noise(spectrum="1/(k^3*log(k + 1)^2)"), "?"),
    ],
)
def test_verdicts_on_noise(dimension, noise, expected):
    assert verdicts(Equation([1.0] * dimension), noise)[1] == expected
