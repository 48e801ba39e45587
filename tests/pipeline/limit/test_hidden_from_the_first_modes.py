"""Studies in which the first modes, or the usual amplitudes, do not show what decides the mean."""

import math

import estimate_coverage
import pytest

from ergowave import Study, estimate
from ergowave.solver.gaussian.cell_means import CellMeans
from ergowave.solver.gaussian.cubature import Mean, Obstacle

WHITE = {"amplitude": 0.45, "decay": 0}


def limit(store, equation, observable, noise=None, **goal):
    study = Study(equation=equation, noise=noise or {}, observables={"phi": observable})
    return estimate(study, store, "phi", **goal)


@pytest.mark.parametrize("length", [3, 4])
def test_a_load_in_the_last_known_modes_is_not_faded_away(tmp_path, length):
    strip = {"domain": [length, 0.05], "boundary": ["dirichlet", "periodic"]}
    load = {"forcing": "1 + 1000*sin(40*pi*y)"}
    found = limit(tmp_path, strip | load, f"u({length / 2}, 0.0125)")
    along, across = length**2 / 8, 1000 / (40 * math.pi) ** 2
    assert found.converged
    assert abs(found.value - along - across) < found.error < abs(found.value - along)


@pytest.mark.parametrize(("eta", "cause"), [(0, "undecided"), (1e-6, "undecided"), (0.1, "")])
def test_a_damper_that_whispering_galleries_avoid_gives_no_bound(tmp_path, eta, cause):
    disk = {"domain": "disk", "eta": eta, "damping": "(r < 0.6)*v"}
    found = limit(tmp_path, disk, "energy", {"decay": 4})
    assert (found.cause, math.isinf(found.error)) == (cause, bool(cause))


def test_a_mean_that_rests_on_a_plateau_beside_the_well_gets_no_bound(tmp_path):
    """By Gibbs's law the mean is 0.245, and two thirds of it lie 10 kT above the well."""
    trap = {"boundary": "neumann", "reaction": "0.002*u + 3*u*exp(-u^2)"}
    noise = WHITE | {"amplitude": 0.55}
    assert limit(tmp_path / "a", trap, "u(0.5)^2", noise).cause == "heavy-tail"
    steady = trap | {"reaction": "tanh(u)"}
    assert limit(tmp_path / "b", steady, "u(0.5)^2", noise, rtol=0.2).converged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "overflowing", "safe"),
    [
        ("reaction", "sinh(2*u) - sinh(u)", "sinh(u)*(2*cosh(u) - 1)"),
        ("reaction", "2*(exp(-u) - exp(-2*u)) + 1", "2*exp(-u)*(1 - exp(-u)) + 1"),
        ("reaction", "exp(u)/(1 + exp(u)) - 0.5", "1/(1 + exp(-u)) - 0.5"),
        ("damping", "sinh(2*v) - sinh(v)", "sinh(v)*(2*cosh(v) - 1)"),
    ],
)
def test_a_force_is_judged_where_its_formula_is_a_number(tmp_path, key, overflowing, safe):
    rest = {"boundary": "neumann"} if key == "reaction" else {"eta": 0}
    first, second = (
        limit(tmp_path / name, rest | {key: formula}, "u(0.5)^2", {"amplitude": 0.45}, rtol=0.3)
        for name, formula in (("a", overflowing), ("b", safe))
    )
    assert (first.converged, second.converged) == (True, True)
    assert abs(first.value - second.value) < first.error


@pytest.mark.slow
def test_a_friction_that_is_linear_in_v_has_a_limit_under_white_noise(tmp_path):
    """The multiplier is in balance with the friction, so u has the Gibbs law of a free string."""
    balanced = {"decay": 0, "multiplier": "sqrt(1 + 4*u^2)"}
    found = limit(tmp_path, {"damping": "4*u^2*v"}, "integral(u^2)", balanced, rtol=0.03)
    assert found.converged
    assert abs(found.value - 1 / 12) < found.error
    assert limit(tmp_path / "b", {"damping": "u^2*v^3"}, "integral(u^2)", WHITE).cause == "no-limit"


def test_the_gaussian_limit_is_not_added_where_no_cell_has_a_gaussian_mean(tmp_path, monkeypatch):
    """The cubature may give up on a cell, and not on the limit. The mean is Tr Q / 2."""
    monkeypatch.setattr(CellMeans, "mean", lambda *_: Mean.of(math.nan, Obstacle.HEAVY_TAIL))
    power, noise = "kinetic + integral(v*tanh(v))", {"decay": 3}
    found = limit(tmp_path, {"damping": "tanh(v)"}, power, noise, rtol=0.1)
    truth = math.pi**6 / 945 / 2
    assert abs(found.value - truth) < found.error < truth / 2


@pytest.mark.slow
def test_a_slope_sees_the_sources_in_all_the_modes_of_a_mesh():
    """A narrow source moves the later modes in step, which gives a fifth of this mean."""
    found = estimate_coverage.attempt(700060, None, estimate_coverage.truths.surveyed_problem)
    assert found.miss <= 1
    assert abs(found.result.value / found.truth - 1) < 0.1
