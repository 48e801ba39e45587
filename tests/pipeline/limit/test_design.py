"""The search chooses a scheme, modes and a grid that suit the equation."""

import math

import numpy as np
import pytest
from exact_answers import Gibbs
from limit_helpers import power

from ergowave.pipeline import Study, estimate
from ergowave.pipeline.limit import design


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "trace", "scheme"),
    [
        (power(0, "v^3"), math.pi**4 / 90, "midpoint"),
        (power(1, "0.5*sign(v)"), math.pi**4 / 90, "exponential"),
        (
            power(1, "v^3", noise={"amplitude": 3}, solver={"scheme": "exponential"}),
            math.pi**4 / 10,
            "exponential",
        ),
    ],
)
def test_it_finds_its_own_way(tmp_path, given, trace, scheme):
    result = estimate(given, tmp_path, "power", rtol=0.03)
    assert (result.converged, result.scheme) == (True, scheme)
    assert abs(result.value - trace / 2) <= result.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("blind", "given", "scheme"),
    [
        ("_steepest", power(1, "9*v^5", solver={"scheme": "exponential"}), "exponential"),
        ("jumps", power(1, "0.5*sign(v)", solver={"oversampling": 1}), "exponential"),
    ],
)
def test_it_goes_on_after_a_path_has_failed(tmp_path, monkeypatch, caplog, blind, given, scheme):
    monkeypatch.setattr(design, blind, lambda _: 0)
    with caplog.at_level("INFO", "ergowave"):
        result = estimate(given, tmp_path, "power", rtol=0.05)
    assert "Trying" in caplog.text
    assert result.scheme == scheme
    assert abs(result.value - math.pi**4 / 180) <= result.error <= 0.05 * result.value


@pytest.mark.slow
def test_one_equation_written_two_ways_costs_the_same(tmp_path):
    a, b = (
        estimate(Study(equation=keys), tmp_path / str(keys["eta"]), rtol=0.03)
        for keys in ({"eta": 0.02, "damping": "v^3"}, {"eta": 1, "damping": "v^3 - 0.98*v"})
    )
    assert (a.steps, a.value) == (b.steps, pytest.approx(b.value, rel=1e-6))


def test_a_band_above_the_first_modes_is_simulated_if_f_feels_it(tmp_path):
    """Without the band v stays below 0.9, where the sawtooth is linear."""
    noise = {"spectrum": "0.01*k^-4 + 2*(k > 19)*(k < 23)"}
    result = estimate(Study(equation={"damping": "sawtooth"}, noise=noise), tmp_path, rtol=0.05)
    assert result.converged
    assert result.modes >= 64


def test_a_window_is_not_rounded_to_the_grid(tmp_path):
    """The kernel's grid would make this window 6% too wide."""
    law = Gibbs(lambda u: u**4 / 4, 0.5, 1, 4)
    observables = {"phi": "integral((x > 0.4705)*(x < 0.5295)*u^2)"}
    given = Study(equation={"reaction": "u^3"}, noise={"decay": 0}, observables=observables)
    result = estimate(given, tmp_path, "phi", rtol=0.02)
    assert result.converged
    assert abs(result.value - law.integral(np.square, 0.4705, 0.5295)) <= result.error
