"""The stated error of an estimate covers the answers of studies that are composed at random."""

import estimate_coverage
import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    "number", [n if n < 904 else pytest.param(n, marks=pytest.mark.slow) for n in range(900, 916)]
)
def test_the_stated_error_covers_a_composed_study(number):
    """A small draw of benchmarks/estimate_coverage.py, with no limit on the time."""
    found = estimate_coverage.attempt(number, seconds=None)
    assert not found.is_misjudged, str(found)
    if found.has_mean:
        assert found.result.converged or found.barrier > estimate_coverage.HIGH_BARRIER, str(found)
        assert found.miss <= 1, str(found)
        wrong = found.truth + 0.25 * max(abs(found.truth), found.deviation)
        assert not found.result.converged or found._replace(truth=wrong).miss > 1, str(found)


@pytest.mark.slow
@pytest.mark.parametrize("number", [901, 902, 904])  # those between would take minutes
def test_the_stated_error_covers_a_slope_an_extremum_or_a_count(number):
    found = estimate_coverage.attempt(number, None, estimate_coverage.truths.surveyed_problem)
    assert not found.is_misjudged, str(found)
    assert found.miss <= 1, str(found)
    if found.has_error and found.result.converged:
        assert found._replace(truth=1.5 * found.truth).miss > 1, str(found)
