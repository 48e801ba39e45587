"""Studies with narrow shapes, or in other units, give their exact values from start to end."""

import re

import galerkin_truth
import numpy as np
import pytest
from helpers import assert_same_bits
from scipy.special import j1, jn_zeros

from ergowave import Equation, InputError, Noise, Study, estimate, run, simulate
from ergowave.pipeline.commands.check import check

ERRORS = 4


def sweep(modes, tau, seeds, end, **sections):
    cells = {"modes": modes, "tau": tau, "seeds": seeds}
    return Study(sweep=cells, time={"end": end}, **{"solver": {"scheme": "midpoint"}} | sections)


def assert_covers(found, exact, wrong):
    assert abs(found.value - exact) <= found.error < abs(found.value - wrong)


@pytest.mark.slow
def test_two_layers_of_friction(tmp_path):
    found = estimate(Study(equation={"eta": 0.2, "damping": "2*(x>0.6)*v"}), tmp_path / "store")
    exact = galerkin_truth.stationary(0.2 * np.eye(256) + 2 * galerkin_truth.window(0.6, 1, 256))[1]
    sampled = 0.2 * np.eye(64) + 2 * galerkin_truth.window(19 / 32, 1, 64)
    assert_covers(found, exact, galerkin_truth.stationary(sampled)[1])


def impurity(modes, depth=1):
    k, middle = np.arange(1.0, modes + 1), galerkin_truth.sines(10, modes, 20)
    stiffness = np.eye(modes) - depth * galerkin_truth.window(9.9, 10.1, modes, 20)
    return (
        middle @ galerkin_truth.stationary(np.eye(modes), stiffness, np.diag(k**-2), 20)[0] @ middle
    )


IMPURITY = {
    "equation": {"domain": [20], "reaction": "(1-(abs(x-10)<0.1))*u"},
    "noise": {"decay": 1},
    "observables": {"middle": "u(10)^2"},
}


@pytest.mark.slow
def test_the_limit_of_an_impurity(tmp_path):
    found = estimate(Study(**IMPURITY), tmp_path / "store", "middle")
    assert_covers(found, impurity(256), impurity(256, depth=0))


@pytest.mark.slow
def test_the_cells_and_the_limit_of_an_impurity(tmp_path):
    solver, modes = {"scheme": "midpoint", "control_variate": True}, [4, 8, 16]
    study = sweep(modes, ["1/4", "1/8", "1/16"], 32, 60, solver=solver, **IMPURITY)
    found = run(study, tmp_path / "store").sel(observable="middle").isel(tau=-1)
    assert (
        abs(found.expectation - list(map(impurity, modes))) < ERRORS * found.expectation_se
    ).all()
    assert (
        abs(found.limit - impurity(256)) < 2 * found.limit_se < abs(found.limit - impurity(256, 0))
    )


@pytest.mark.slow
def test_the_limit_counts_a_load_and_a_multiplier_beyond_the_last_mode(tmp_path):
    sections = {"equation": {"forcing": "40*(0.4 < x < 0.45)"}, "noise": {"multiplier": "x < 0.7"}}
    study = sweep(2, ["1/4", "1/8", "1/16"], 64, 60, observables={"top": "u(0.42)"}, **sections)
    found, k = run(study, tmp_path / "store"), np.pi * np.arange(1, 513)
    rest = 40 * 2**0.5 * (np.cos(0.4 * k) - np.cos(0.45 * k)) / k**3
    noise = galerkin_truth.window(0, 0.7, 512) ** 2 @ (k / np.pi) ** -4
    exact = {"energy": noise.sum() + k**2 @ rest**2, "top": galerkin_truth.sines(0.42, 512) @ rest}
    for name, value in exact.items():
        own = found.sel(observable=name).isel(modes=-1, tau=-1)
        assert abs(own.limit - value) < ERRORS * own.limit_se < abs(own.expectation - value)


def test_a_thin_damper(tmp_path):
    study = sweep(8, "1/32", 64, 60, equation={"damping": "100*(0.40<x<0.41)*v"})
    found = run(study, tmp_path / "store").sel(observable="energy").squeeze()
    exact, without = (
        galerkin_truth.stationary(np.eye(8) + each * galerkin_truth.window(0.4, 0.41, 8))[1]
        for each in (100, 0)
    )
    assert abs(found.expectation - exact) < ERRORS * found.expectation_se < without - exact


@pytest.mark.parametrize(
    ("keys", "time"),
    [
        ({"eta": 0, "damping": "1e5*(0.3 < x < 0.30001)*v"}, True),
        ({"eta": 0, "damping": "(x > 2)*v"}, False),
    ],
)
def test_a_damper_that_no_sample_meets_still_gives_an_equilibrium(keys, time):
    physics = check(Study(equation=keys))["points"][0]["physics"]
    assert (physics["relaxation_time"] is not None) == time


def test_a_narrow_spring_holds_the_constant_mode():
    keys = {"boundary": "neumann", "reaction": "1e5*(0.3 < x < 0.30001)*u"}
    assert check(Study(equation=keys))["warnings"] == []


@pytest.mark.slow
def test_a_step_load_on_a_disk_at_every_n(tmp_path):
    sections = {
        "equation": {"domain": "disk", "forcing": "100*(r<0.3)"},
        "observables": {"a": "u[1]"},
    }
    study = sweep([8, 64], "1/8", 16, 80, noise={"amplitude": 0.1, "decay": 3}, **sections)
    found, zero = run(study, tmp_path / "store").sel(observable="a"), jn_zeros(0, 1)[0]
    exact = 60 * np.pi**0.5 * j1(0.3 * zero) / (zero**3 * j1(zero))
    assert (abs(found.expectation - exact) < ERRORS * found.expectation_se).all()
    assert (found.expectation_se < 3e-4 * exact).all()


@pytest.mark.slow
def test_what_is_left_of_a_shapes_error_widens_the_bars_and_is_kept_as_a_warning(tmp_path):

    def damping(v, x):
        """The second term is too small to matter, and keeps the sum from being a few products."""
        return 100 * v * (np.abs(np.asarray(x, dtype=float) - 0.405) < 0.005) + 1e-4 * np.tanh(
            x * v
        )

    found = run(sweep(8, "1/16", 16, 30, equation={"damping": damping}), tmp_path / "store")
    assert "unresolved" in found.attrs["warning_codes"]
    exact = galerkin_truth.stationary(np.eye(8) + 100 * galerkin_truth.window(0.4, 0.41, 8))[1]
    found = found.sel(observable="energy").squeeze()
    assert 0.5 * exact < abs(found.expectation - exact) < found.expectation_se


def test_a_small_multiplier(tmp_path):
    found = estimate(Study(noise={"multiplier": "1e-7*(1+x)"}), tmp_path / "store")
    k = np.arange(1.0, 10_000)  # the energy is Σ q_k ∫ σ² e_k², and the integral is elementary
    exact = 1e-14 * k**-4 @ (7 / 3 - 1 / (2 * (np.pi * k) ** 2))
    assert_covers(found, exact, 1.5**2 * 1e-14 * np.pi**4 / 90 * 0.95)


def gibbs_mean_square(length, temperature, potential):
    """Return the mean integral of u² on a string with fixed ends, by its transfer operator."""
    u, points = np.linspace(-4, 4, 401), 200
    step = length / points
    half = np.exp(-step * potential(u) / (2 * temperature))
    transfer = half[:, None] * np.exp(-((u[:, None] - u) ** 2) / (2 * temperature * step)) * half
    weights = [transfer[200]]
    for _ in range(points - 2):
        weights.append(transfer @ weights[-1] / weights[-1].sum())
    both = np.array(weights) * weights[::-1]
    return step * (both @ u**2 / both.sum(axis=1)).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("u", "x", "t"), [(1, 1, 1), (0.01, 1, 1), (1e-9, 1e-4, 1e-6), (1, 1e5, 1e5)]
)
def test_an_estimate_in_any_units(tmp_path, u, x, t):
    equation = {
        "domain": [2 * x],
        "speed": x / t,
        "eta": 1 / t,
        "reaction": f"{u / t**2}*sinh(3*u/{u})",
    }
    noise = {"amplitude": u / t * (x / t) ** 0.5, "decay": 0}
    study = Study(equation=equation, noise=noise, observables={"a": f"integral(u^2)/{u**2 * x}"})
    found = estimate(study, tmp_path / "store", "a")
    exact, linear = (
        gibbs_mean_square(2, 0.5, g) for g in (lambda u: np.cosh(3 * u) / 3, lambda u: 1.5 * u**2)
    )
    assert_covers(found, exact, linear)
    assert found.converged
    assert found.steps < 2e6


@pytest.mark.parametrize("unit", [1e-9, 86400])
def test_a_seed_names_the_twins_path_where_the_unit_is_that_of_the_records(unit):
    def energy(unit):
        equation, noise = Equation(eta=1 / unit, speed=1 / unit), Noise(unit**-0.5)
        times = {"tau": f"{unit}/10", "record_every": unit, "end": f"3*{unit}"}
        return simulate(equation, noise, modes=3, seeds=2, **times).value["energy"]

    np.testing.assert_allclose(energy(unit), energy(1), rtol=1e-10)


def test_a_store_keeps_its_unit_of_time(tmp_path):
    times = {"time": {"end": "4e-6", "record_every": "2e-6"}}
    coarse, both = (
        Study(sweep={"modes": 2, "tau": x, "seeds": 2}, **times) for x in ("1e-6", ["1e-6", "5e-7"])
    )
    run(coarse, tmp_path / "coarse", analysis=False)
    with pytest.raises(InputError, match="use a new store") as refusal:
        run(both, tmp_path / "coarse", analysis=False)
    advised = both.replace(time_unit=re.search(r'time_unit = "(.+?)"', str(refusal.value))[1])
    run(advised, tmp_path / "advised", analysis=False)
    for store, studies in (
        ("grown", [both, coarse.replace(seeds=3), both]),
        ("fresh", [both.replace(seeds=3)]),
    ):
        for study in studies:
            run(study, tmp_path / store, analysis=False)
    run(both.replace(seeds=3), tmp_path / "grown", analysis=False)
    assert_same_bits(tmp_path / "grown", tmp_path / "fresh")


def test_check_speaks_of_waves():
    study = sweep(
        4, ["1/8", "1/64"], 1, 1, equation={"domain": [3], "mass": 4, "speed": 6, "eta": 2}
    )
    found = check(study)
    physics = {"wave_speed": 3, "period": 2, "damping_ratio": 1 / (4 * np.pi), "relaxation_time": 4}
    assert {key: found["points"][0]["physics"][key] for key in physics} == pytest.approx(physics)
    line = "Waves: speed 3; slowest period 2, with damping ratio 0.0796; relaxation time 4; 16"
    assert any(each.startswith(line) for each in found["understood"])
