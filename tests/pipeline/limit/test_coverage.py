"""The stated error of an estimate covers the exact answers of random studies."""

import math
from dataclasses import replace

import estimate_coverage
import pytest
from wider_studies import wider_problem


@pytest.mark.parametrize("number", [*range(900, 904), *range(906, 910), 911, 934])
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
