"""An estimate that cannot reach its tolerance says why."""

import math

import numpy as np
import pytest
from limit_helpers import STANDARD

from ergowave.pipeline import Study, estimate
from ergowave.pipeline.limit import refinement

CUBIC = {"damping": "v^3"}


@pytest.mark.parametrize(
    ("sections", "phi", "cause", "words"),
    [
        ({"noise": {"spectrum": "k^-4 + 1e-5"}}, "energy", "infinite", "mean is infinite"),
        ({"equation": CUBIC, "noise": {"decay": 1.4}}, "h2", "infinite", "mean is infinite"),
        ({}, "exp(1.1*energy)", "infinite", "grows as fast as the density falls"),
        ({"equation": CUBIC, "noise": {"decay": 0}}, "u[1]^2", "no-limit", "no point values"),
        ({"equation": {"damping": "tanh(v)/9"}}, "exp(0.8*energy)", "heavy-tail", "too heavy"),
        ({"equation": {"damping": "tanh(v)/9"}}, "u(0.5) > 3", "rare", "too few events"),
    ],
)
def test_it_says_why_it_has_no_error_bar(tmp_path, monkeypatch, sections, phi, cause, words):
    monkeypatch.setattr(refinement, "_SEEDS_FOR_A_RARE_EVENT", 64)
    result = estimate(Study(**sections, observables={"phi": phi}), tmp_path, "phi", atol=0.1)
    assert (result.converged, result.error, result.cause) == (False, math.inf, cause)
    assert words in result.reason
    assert (result.value == math.inf) == (cause == "infinite")


def test_an_infinite_mean_is_not_given_a_finite_error(tmp_path):
    result = estimate(Study(noise={"decay": 1.4}), tmp_path, "h2", rtol=0.1)
    assert (result.converged, result.error) == (False, float("inf"))


def test_white_noise_cannot_multiply_a_field_that_has_no_point_values(tmp_path):
    study = Study(
        equation={"domain": [1, 1]},
        noise={"decay": 0, "multiplier": "1 + u/9"},
        observables={"first": "u[1]^2"},
    )
    found = estimate(study, tmp_path, "first", max_time=5)
    assert (found.cause, found.error) == ("no-limit", np.inf)


@pytest.mark.slow
def test_paths_that_stay_in_different_wells_do_not_fool_it(tmp_path, monkeypatch):
    """The tilt puts nearly all the mass in the left well, where u[1] is -3.7; no path crosses."""
    wells = Study(equation={"reaction": "u^3 - 30*u + 1"}, observables={"side": "u[1]"})
    monkeypatch.setattr(refinement, "_PATIENT_LENGTH", 32)
    result = estimate(wells, tmp_path, "side", atol=0.2)
    assert (result.converged, result.cause) == (False, "wells")
    assert "not seen to mix" in result.reason
    assert abs(result.value + 3.7) < result.error


@pytest.mark.slow
def test_a_mean_of_zero_asks_for_an_absolute_tolerance(tmp_path):
    odd = STANDARD.model_copy(update={"observables": {"odd": "tanh(u[1]*u[2])"}})
    assert "give atol" in estimate(odd, tmp_path, "odd", rtol=0.01).reason
    assert abs((result := estimate(odd, tmp_path, "ODD", atol=1e-3)).value) <= result.error <= 1e-3


@pytest.mark.parametrize(
    ("sections", "largest"),
    [
        ({"equation": {"eta": 0, "damping": "v^3"}, "noise": {"decay": 0.55}}, "truncation"),
        ({"equation": {"reaction": "u^3 - 30*u + 1"}, "observables": {"phi": "u[1]"}}, "burn_in"),
        ({"observables": {"phi": "u(0.5) > 0.3"}}, "sampling"),
    ],
)
def test_the_largest_part_of_the_error_names_its_cause(tmp_path, sections, largest):
    given = Study(**{"observables": {"phi": "energy"}} | sections)
    result = estimate(given, tmp_path, "phi", atol=1e3)
    assert max(result.parts, key=result.parts.get) == largest
