"""Stationary means and their error bars agree with known values."""

import numpy as np
import pytest
from analysis_helpers import MIDPOINT, covers, sweep, within
from exact_answers import Coupled
from helpers import study
from matplotlib.figure import Figure
from reference_values import COARSE_ENERGY, ONE_MODE_ENERGY
from scipy import stats
from solver_helpers import UNIT, falling

from ergowave.pipeline import Study, figures, run


@pytest.mark.slow
def test_a_friction_that_depends_on_x(tmp_path):
    exact = Coupled(UNIT, falling(16), lambda x: 2 * x**2)
    energy = np.vdot(exact.energy, exact.stationary())
    assert energy == pytest.approx(2.7169856, abs=1e-7)
    study = Study(
        equation={"eta": 0, "damping": "2x^2 v"},
        noise={"decay": 1},
        sweep={"modes": 16, "tau": "1/64", "seeds": 128},
        time={"end": 200, "burn_in": 40, "snapshot_every": 40},
        solver={"scheme": "midpoint", "oversampling": 8},
    )
    found = run(study, tmp_path).sel(observable="energy").squeeze(["modes", "tau"])
    assert abs(found.expectation - energy) < 3.5 * found.expectation_se
    assert abs(found.expectation - falling(16).sum() / (2 / 3)) > 10 * found.expectation_se


@pytest.mark.slow
def test_the_control_variate_narrows_error_bars_without_bias(tmp_path):
    own = {"bump": "exp(-energy/20)", "noisy": "sin(1000*v[1])"}
    sweep, time = {"modes": 8, "tau": ["1/8", "1/16"], "seeds": 64}, {"end": 120, "burn_in": 20}
    plain, controlled = (
        run(
            study(sweep=sweep, time=time, observables=own, solver={"control_variate": flag}),
            tmp_path / str(flag),
        )
        for flag in (False, True)
    )
    close = abs(controlled.expectation - plain.expectation) < 4 * plain.expectation_se
    assert close.all()
    for name in ("expectation_se", "weak_error_se"):
        assert (controlled[name] <= 1.1 * plain[name]).all()
    gain = (plain.expectation_se / controlled.expectation_se).sel(observable=["energy", "bump"])
    assert (gain > 10).all()
    energy = controlled.sel(observable="energy", modes=8, tau=1 / 16)
    assert within(energy, "expectation", COARSE_ENERGY)
    assert not within(energy, "expectation", 10.55)


@pytest.mark.slow
def test_a_slow_observable_has_its_own_degrees_of_freedom(tmp_path):
    """The energy forgets its past quickly, but a path seldom changes wells."""
    sections = {"equation": {"reaction": "u^3 - 14*u"}, "observables": {"side": "u(0.5)"}}
    estimates = sweep(
        tmp_path,
        [2, 4],
        "1/16",
        2,
        2000,
        100,
        noise={"amplitude": 1.2},
        solver=MIDPOINT,
        **sections,
    )
    degrees = estimates.student_degrees
    assert degrees.sel(observable="side") == estimates.attrs["degrees_of_freedom"] == 1
    assert degrees.sel(observable="kinetic") > 10
    assert covers(estimates.sel(observable="side", modes=4), "expectation", 0)

    for name in ("side", "kinetic"):
        ax = figures.weak_error(estimates, "modes", name, Figure().add_subplot())
        top = ax.containers[0].lines[2][0].get_segments()[0][1, 1]
        cell = estimates.sel(observable=name, modes=2).squeeze()
        factor = stats.t.ppf(0.975, float(cell.student_degrees))
        assert top == pytest.approx(float(abs(cell.weak_error) + factor * cell.weak_error_se))


def test_a_python_observable_is_only_given_the_sweeps_modes(tmp_path):
    weights = [1.0, 2.0, 3.0]
    own = {"mine": lambda u, v: sum(w * x**2 for w, x in zip(weights, v, strict=True))}
    estimates = sweep(tmp_path, 3, "1/8", 16, 40, solver=MIDPOINT, observables=own)
    assert covers(estimates.sel(observable="mine"), "expectation", (1 + 2 / 16 + 3 / 81) / 2)
    assert not covers(estimates.sel(observable="mine"), "expectation", (3 + 2 / 16 + 1 / 81) / 2)


@pytest.mark.parametrize("scheme", ["midpoint", "exponential"])
@pytest.mark.slow
def test_one_mode_converges_to_the_fokker_planck_value(tmp_path, scheme):
    def energy(scheme):
        one = study(
            sweep={"modes": 1, "tau": "1/128", "seeds": 128},
            time={"end": 400, "burn_in": 20, "record_every": 20, "snapshot_every": 400},
            solver={"scheme": scheme, "control_variate": True, "oversampling": 4},
        )
        cell = run(one, tmp_path / scheme).sel(observable="energy").squeeze()
        return abs(float((cell.expectation - ONE_MODE_ENERGY) / cell.expectation_se))

    assert energy(scheme) < 4 < energy("backward-euler")


def test_a_mean_is_not_lost_in_the_rounding_of_a_huge_start(tmp_path):
    drowned = study(
        equation={"eta": 2, "damping": "0"},
        initial={"u": [3.0]},
        sweep={"modes": 1, "tau": "1/16", "seeds": 1024},
        time={"end": 100, "burn_in": 20},
        solver={"scheme": "midpoint"},
        observables={"growth": "exp(20*u[1])"},
        noise={"amplitude": 0.2},
    )
    growth = run(drowned, tmp_path).squeeze().sel(observable="growth")
    variance = 0.2**2 / (2 * 2 * np.pi**2)
    assert within(growth, "expectation", np.exp(20**2 * variance / 2))
    assert not within(growth, "expectation", 1.0)
    assert float(growth.expectation_se) < 0.01
