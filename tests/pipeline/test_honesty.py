"""Sweeps beside the paper's example: each gets the right number, or says why it has none."""

import math

import numpy as np
import pytest
import random_sweeps
import xarray as xr
from helpers import study
from matplotlib.figure import Figure
from scipy import stats

from ergowave.pipeline import Study, figures, run
from ergowave.pipeline.analysis.results import cause, student_factor
from ergowave.pipeline.commands.check import check
from ergowave.pipeline.display.table import Measured
from ergowave.pipeline.report.verdicts import Claim, Verdict, judge, verdicts
from ergowave.pipeline.store.formats import read_catalog
from ergowave.pipeline.store.location import Location

MIDPOINT = {"scheme": "midpoint"}
CONTROLLED = MIDPOINT | {"control_variate": True}


def sweep(store, modes, tau, seeds, end, burn_in=None, **sections):
    time = {"end": end, "burn_in": burn_in}
    return run(
        Study(sweep={"modes": modes, "tau": tau, "seeds": seeds}, time=time, **sections), store
    )


def covers(data, name, truth):
    data = data.squeeze()
    return bool(abs(data[name] - truth) <= student_factor(data, name) * data[f"{name}_se"])


def trace(modes):
    return (np.arange(1.0, modes + 1) ** -4).sum()


@pytest.mark.slow
@pytest.mark.parametrize("wider", [False, True])
def test_a_small_draw_of_random_sweeps_is_covered(wider):
    """Of benchmarks/sweep_coverage.py. A sweep's intervals share noise, so it counts once."""
    tallies = [random_sweeps.attempt(n, wider) for n in range(900, 908, 3 if wider else 2)]
    shares = [np.mean(np.concatenate(list(t.covered.values()))) for t in tallies if t.covered]
    assert np.mean(shares) > 0.95 - 3 * (0.95 * 0.05 / len(shares)) ** 0.5
    assert not any(tally.falls_short for tally in tallies if tally.assumed)


def test_the_burn_in_goes_by_the_whole_friction(tmp_path):
    estimates = sweep(
        tmp_path, 4, "1/32", 256, 16, equation={"damping": "-0.75*v"}, solver=CONTROLLED
    )
    energy, truth = estimates.sel(observable="energy").squeeze(), trace(4) / 0.25
    assert "burn-in" in estimates.attrs["warning_codes"]
    assert covers(energy, "expectation", truth)
    # From rest, the energy lacks exp(-t/4) of its mean.
    lacking = truth * (math.exp(-2) - math.exp(-4)) / 2
    assert -lacking * 1.5 < energy.burn_in_bias < -lacking * 0.9


def test_the_burn_in_is_judged_in_every_mode(tmp_path):
    """Under midpoint, mode 16 forgets its start 40 times more slowly than mode 1."""
    own = {"high": "2*16^4*v[16]^2"}
    estimates = sweep(tmp_path, 16, "1/4", 64, 60, 20, solver=MIDPOINT, observables=own)
    high = estimates.sel(observable="high").squeeze()
    assert high.expectation < 0.8
    assert covers(high, "expectation", 1)
    assert "a smaller step helps" in " ".join(estimates.attrs["warnings"])


def test_cubic_friction_alone_has_an_invariant_measure(tmp_path):
    sections = {"equation": {"eta": 0, "damping": "v^3"}, "observables": {"power": "integral(v^4)"}}
    taus = ["1/16", "1/32", "1/64"]
    estimates = sweep(tmp_path, [2, 4, 8], taus, 32, 60, 15, solver=CONTROLLED, **sections)
    power = estimates.sel(observable="power")
    assert covers(power, "limit", math.pi**4 / 180)
    assert not covers(power, "limit", 1.15 * math.pi**4 / 180)
    assert np.isfinite(estimates.wasserstein_upper).all()


def test_a_control_makes_up_no_mean_where_there_is_no_measure(tmp_path):
    estimates = sweep(tmp_path, 2, "1/4", 2, 4, equation={"damping": "-v"}, solver=CONTROLLED)
    assert estimates.expectation.isnull().all()
    assert estimates.ensemble_mean.notnull().all()


@pytest.mark.parametrize("damping", ["0.25*v", "0.25*v + 0.001*tanh(v)"])
def test_the_limit_from_steps_that_are_close_together(tmp_path, damping):
    taus = ["1/20", "1/22", "1/24"]
    estimates = sweep(tmp_path, [4, 8, 16], taus, 32, 40, 10, equation={"damping": damping})
    energy = estimates.sel(observable="energy")
    assert covers(energy, "limit", math.pi**4 / 90 / 1.25)
    assert not covers(energy, "limit", float(energy.expectation[-1, -1]))


def test_a_window_on_a_coarse_grid_is_noticed_without_any_f(tmp_path):
    own = {"mid": "integral((x > 0.4705)*(x < 0.5295)*v^2)", "smooth": "integral(x*v^2)"}
    estimates = sweep(tmp_path, 1, "1/16", 64, 60, 30, solver=CONTROLLED, observables=own)
    truth = (0.059 + math.sin(0.059 * math.pi) / math.pi) / 2
    mid = estimates.sel(observable="mid").squeeze()
    assert estimates.attrs["warning_codes"] == ["integral"]
    assert "in mid:" in estimates.attrs["warnings"][0]
    assert mid.expectation > 1.05 * truth
    assert covers(mid, "expectation", truth)
    assert covers(mid, "limit", float(mid.exact_limit))


def test_rare_events_and_heavy_tails_get_no_error_bar(tmp_path):
    own = {"never": "u(0.5) > 3", "often": "u(0.5) > 0.3", "heavy": "exp(0.7*energy)"}
    estimates = sweep(tmp_path, [2, 4], "1/8", 32, 60, 20, solver=MIDPOINT, observables=own)
    for name, code in (("never", "rare"), ("heavy", "heavy-tail")):
        assert estimates.expectation_se.sel(observable=name).isnull().all()
        assert estimates.weak_error_se.sel(observable=name, modes=2).isnull().all()
        assert cause(estimates, "expectation", name) == code
    assert estimates.attrs["warning_codes"] == ["rare", "heavy-tail"]
    often = estimates.sel(observable="often", modes=2)
    assert covers(often, "expectation", stats.norm.sf(0.3 * math.pi))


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


@pytest.mark.parametrize(("tau", "warned"), [("1/8", True), ("1/16", False)])
def test_the_exponential_schemes_resonance_is_named(tmp_path, tau, warned):
    sections = {"solver": {"scheme": "exponential"}, "observables": {"v8": "2*8^4*v[8]^2"}}
    estimates = sweep(tmp_path, 10, tau, 16, 40, **sections)
    assert covers(estimates.sel(observable="v8"), "expectation", 1) != warned
    assert ("resonance" in estimates.attrs["warning_codes"]) == warned
    study = Study(sweep={"modes": 10, "tau": tau, "seeds": 1}, time={"end": 40}, **sections)
    assert ("for k = 8," in " ".join(check(study)["warnings"])) == warned


def test_white_noise_has_no_order_in_the_energy_norm(tmp_path):
    sections = {"equation": {"eta": 0, "reaction": "sin(u)"}, "noise": {"decay": 0}}
    estimates = sweep(tmp_path, [2, 4, 8, 16], ["1/32", "1/64", "1/128"], 16, 1, **sections)
    assert "no-norm" in estimates.attrs["warning_codes"]
    assert estimates.strong_order.isnull().all()
    assert cause(estimates, "strong_order", "modes", 2.0) == "no-norm"


def test_an_infinite_limit_is_not_extrapolated(tmp_path):
    estimates = sweep(tmp_path, [2, 4, 8], ["1/8", "1/16", "1/32"], 16, 30, noise={"decay": 1.4})
    assert estimates.limit.sel(observable="h2") == math.inf
    assert np.isfinite(estimates.limit_se.sel(observable="energy"))


def test_a_python_observable_is_only_given_the_sweeps_modes(tmp_path):
    weights = [1.0, 2.0, 3.0]
    own = {"mine": lambda u, v: sum(w * x**2 for w, x in zip(weights, v, strict=True))}
    estimates = sweep(tmp_path, 3, "1/8", 16, 40, solver=MIDPOINT, observables=own)
    assert covers(estimates.sel(observable="mine"), "expectation", (1 + 2 / 16 + 3 / 81) / 2)


def verdicts_of(store, estimates):
    table = verdicts(estimates, read_catalog(Location.of(store)).first, 1)
    return {(row["result"], row["quantity"]): row["verdict"] for row in table.texts()}


def test_a_plateau_is_too_coarse_and_a_resolved_sweep_is_judged(tmp_path):
    taus = [f"2^-{k}" for k in range(3, 7)]
    coarse = sweep(tmp_path / "a", 8, taus, 32, 120, 50, equation={"eta": 0.15})
    found = verdicts_of(tmp_path / "a", coarse)
    assert found["weak error", "order in τ, energy"] == Verdict.TOO_COARSE
    assert found["Wasserstein error", "order in τ, p = 2"] == Verdict.TOO_COARSE
    assert not {Verdict.FALLS_SHORT, Verdict.BETTER} & set(found.values())

    fine = sweep(tmp_path / "b", 2, [f"2^-{k}" for k in range(8, 12)], 32, 30, 15)
    found = verdicts_of(tmp_path / "b", fine)
    assert found["weak error", "order in τ, energy"] == Verdict.BETTER
    assert found["Hölder continuity", "exponent"] == Verdict.AGREES


@pytest.mark.parametrize(
    ("claim", "value", "doubt", "verdict"),
    [
        ({}, 0.48, "", Verdict.AGREES),
        ({}, 0.7, "", Verdict.BETTER),
        ({}, 0.3, "", Verdict.FALLS_SHORT),
        ({}, 0.3, "too-coarse", Verdict.TOO_COARSE),
        ({}, 0.3, "too-short", Verdict.UNSETTLED),
        ({"sharp": True}, 0.7, "", Verdict.UNSETTLED),
        ({"sign": -1}, -0.3, "", Verdict.FALLS_SHORT),
        ({"bound": 0}, 0.1, "", Verdict.AGREES),
        ({"bound": 0}, 0.01, "", Verdict.NOT_SEEN),
        ({"bound": math.nan}, 0.3, "", Verdict.NOT_CLAIMED),
    ],
)
def test_each_verdict(claim, value, doubt, verdict):
    estimates = xr.Dataset(attrs={"degrees_of_freedom": 30})
    claim = Claim("weak error", "", "weak_order", {}, "", **{"bound": 0.5} | claim)
    assert judge(claim, Measured(value, 0.01), doubt, estimates) == verdict


def test_the_steps_of_a_weak_order_count_the_error_of_the_controls_mean(tmp_path):
    """The mean of `norm` under the control is a cubature, whose noise all seeds share."""
    sweep = {"modes": [2, 4, 8, 12], "tau": "1/64", "seeds": 32}
    found = {}
    for control in (False, True):
        solver = {"scheme": "midpoint", "control_variate": control}
        estimates = run(
            study(sweep=sweep, time={"end": 40}, solver=solver), tmp_path / str(control)
        )
        found[control] = estimates.sel(observable="norm", refine="modes").isel(
            tau=0, modes=[0, 1, 2]
        )
    gap = abs(found[True].weak_step - found[False].weak_step)
    assert (gap <= 3.5 * np.hypot(found[True].weak_step_se, found[False].weak_step_se)).all()
    assert (found[True].weak_error_se < 1.5 * found[False].weak_error_se).all()
    assert found[True].weak_step_se[-1] == pytest.approx(float(found[True].weak_error_se[-1]))
