"""The stated error of an estimate covers the exact answers of random studies."""

import math
from dataclasses import replace

import estimate_coverage
import pytest
from shaped_studies import shaped_problem
from wider_studies import wider_problem

DRAWS = [*range(900, 912), 934]
"""The last adds a quick study with the power identity, which the range lacks."""
SLOW = {904, 905, 910}
"""These are nonlinear and have rough noise. Each takes up to a minute."""


@pytest.mark.parametrize(
    "number", [pytest.param(n, marks=pytest.mark.slow) if n in SLOW else n for n in DRAWS]
)
def test_the_stated_error_covers_random_studies_with_exact_answers(number):
    """A small draw of benchmarks/estimate_coverage.py, with no limit on the time."""
    found = estimate_coverage.attempt(number, seconds=None)
    assert found.result.converged == math.isfinite(found.truth), str(found)
    assert found.miss <= 1, str(found)
    assert not found.result.converged or replace(found, truth=1.11 * found.truth).miss > 1


@pytest.mark.slow
@pytest.mark.parametrize("number", range(6))
def test_the_stated_error_covers_wider_studies_too(number):
    found = estimate_coverage.attempt(number, seconds=None, draw=wider_problem)
    assert (found.result.converged, found.miss <= 1) == (True, True), str(found)
    assert replace(found, truth=1.11 * found.truth).miss > 1


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 5, 9])
def test_the_stated_error_covers_steps_in_other_units(number):
    """Of the first twelve draws, these take the least time. Narrow windows need many modes."""
    found = estimate_coverage.attempt(number, seconds=None, draw=shaped_problem)
    assert (found.result.converged, found.miss <= 1) == (True, True), str(found)
    assert replace(found, truth=1.11 * found.truth).miss > 1
