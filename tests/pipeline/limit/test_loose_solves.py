"""The tolerance of the implicit solves that `estimate` chooses."""

import numpy as np
import pytest

from ergowave import Study, estimate, simulate
from ergowave.pipeline.limit.design import LOOSE_DRIFT
from ergowave.solver import Equation, Noise

CUBIC = Study(equation={"damping": "v^3"})


def looseness(store):
    return {path.name.endswith("-loose") for path in (store / "estimate").glob("N*")}


def test_a_tight_goal_does_not_rest_on_loose_solves(tmp_path):
    loose = estimate(CUBIC, tmp_path, rtol=0.3)
    assert looseness(tmp_path) == {True}
    assert loose.parts["time_step"] > 4 * LOOSE_DRIFT * loose.value
    tight, fresh = (estimate(CUBIC, x, rtol=1e-4, atol=9) for x in (tmp_path, tmp_path / "new"))
    assert looseness(tmp_path / "new") == {False}
    assert tight.value == pytest.approx(fresh.value, rel=1e-12)


def test_a_tolerance_that_the_study_names_is_kept(tmp_path):
    estimate(CUBIC.replace(tolerance=1e-9), tmp_path, rtol=0.3)
    assert looseness(tmp_path) == {False}


def test_loose_solves_move_a_mean_by_less_than_their_bound():
    """The relaxation time is about 1/4, or 16 steps."""

    def mean(tolerance):
        given = {"modes": 16, "tau": "1/64", "end": 16, "seeds": 8, "scheme": "midpoint"}
        paths = simulate(Equation(damping="v^3"), Noise(4), tolerance=tolerance, **given)
        return paths.average["energy"][:, -1]

    assert 0 < np.abs(mean(LOOSE_DRIFT / 16) / mean(1e-12) - 1).max() < LOOSE_DRIFT
