import json
import math
import threading
from dataclasses import replace
from types import SimpleNamespace

import estimate_coverage
import numpy as np
import pytest
from exact_answers import Gibbs
from helpers import HERE, files, receipts, study, study_file, wait_for
from reference_values import ONE_MODE_ENERGY, STANDARD_ENERGY, STANDARD_ERROR
from scipy.special import ndtr
from wider_studies import wider_problem

from ergowave.pipeline import Study, estimate, run
from ergowave.pipeline.limit import design, refinement, rounds
from ergowave.pipeline.limit.biases import assess
from ergowave.solver import InputError

CUBIC = {"damping": "v^3"}
STANDARD = Study(equation={"damping": "sawtooth"}, noise={"amplitude": 4})


def test_the_standard_energy_to_a_tenth_of_a_percent_and_then_tighter(tmp_path):
    result = estimate(STANDARD, tmp_path, "energy", rtol=1e-3)
    assert result.converged
    assert abs(result.value - STANDARD_ENERGY) <= result.error <= 1e-3 * result.value
    assert result.steps < 1e7
    assert list(result.parts) == ["sampling", "time_step", "truncation", "quadrature", "burn_in"]

    before = files(tmp_path)
    again = estimate(STANDARD, tmp_path, "energy", rtol=1e-3)
    assert (again.value, again.rounds, files(tmp_path)) == (result.value, 1, before)
    tighter = estimate(STANDARD, tmp_path, "energy", rtol=4e-4)
    assert (
        abs(tighter.value - STANDARD_ENERGY)
        <= STANDARD_ERROR + tighter.error
        <= STANDARD_ERROR + 4e-4 * tighter.value
    )
    assert before.keys() <= files(tmp_path).keys()


@pytest.mark.parametrize("number", [*range(900, 904), *range(906, 910), 911, 934])
def test_the_stated_error_covers_random_studies_with_exact_answers(number):
    """A small draw of benchmarks/estimate_coverage.py, with no limit on the time."""
    found = estimate_coverage.attempt(number, seconds=None)
    assert found.result.converged == math.isfinite(found.truth), str(found)
    assert found.miss <= 1, str(found)
    assert not found.result.converged or replace(found, truth=1.11 * found.truth).miss > 1


@pytest.mark.parametrize(
    ("sections", "phi", "goal", "truth"),
    [
        ({"equation": {"domain": {"shape": "ball"}}}, "v(0,0,0)^2", {}, math.pi**3 / 24),
        ({"noise": {"spectrum": "k^-4 + (k > 30)*(k < 34)"}}, "energy", {}, math.pi**4 / 90 + 3),
        ({"equation": {"eta": 0, "damping": "2*v"}}, "kinetic", {"rtol": 1e-9}, math.pi**4 / 360),
        ({"noise": {"decay": 0}}, "integral((x > 0.45)*(x < 0.55)*u^2)", {}, 0.0249166667 / 2),
        ({"noise": {"decay": 0}}, "u(0.5) > 1.8", {"atol": 1e-8}, ndtr(-1.8 * 8**0.5)),
        ({"noise": {"spectrum": "k == 1"}}, "exp(0.9*energy)", {}, 10),
    ],
)
def test_a_linear_study_needs_no_path(tmp_path, sections, phi, goal, truth):
    result = estimate(Study(**sections, observables={"phi": phi}), tmp_path, "phi", **goal)
    assert (result.converged, result.steps) == (True, 0)
    assert abs(result.value - truth) <= result.error
    assert not receipts(tmp_path / "estimate")


def test_the_command_line_starts_no_server_for_a_linear_study(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    path = study_file(tmp_path, equation={"damping": "0"})
    status, out, _ = cli("estimate", path, "--store", tmp_path / "s")
    assert (status, "17.31717" in out, "no path" in out) == (0, True, True)
    assert not (tmp_path / "prefect").exists()
    assert cli("status", tmp_path / "s", "--verify")[0] == 0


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


def power(eta, damping, **sections):
    """A study in which the mean of `power` is Tr Q / 2."""
    observables = {"power": f"{eta}*kinetic + integral(v*({damping}))"}
    return Study(equation={"eta": eta, "damping": damping}, observables=observables, **sections)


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


@pytest.mark.parametrize(
    ("blind", "given", "scheme"),
    [
        ("_steepest", power(1, "9*v^5", solver={"scheme": "exponential"}), None),
        ("jumps", power(1, "0.5*sign(v)", solver={"oversampling": 1}), "exponential"),
    ],
)
def test_it_goes_on_after_a_path_has_failed(tmp_path, monkeypatch, caplog, blind, given, scheme):
    monkeypatch.setattr(design, blind, lambda _: 0)
    with caplog.at_level("INFO", "ergowave"):
        result = estimate(given, tmp_path, "power", rtol=0.05)
    assert "Trying" in caplog.text
    assert scheme in (None, result.scheme)
    assert abs(result.value - math.pi**4 / 180) <= result.error <= 0.05 * result.value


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


@pytest.mark.parametrize("hopeless", [10, math.inf])
def test_the_time_limit_holds_in_the_first_round(tmp_path, monkeypatch, hopeless):
    """That round would take hours. It is not begun, or it is broken off and leaves no writer."""
    monkeypatch.setattr(rounds, "_HOPELESS", hopeless)
    slow = Study(equation={"domain": [1, 1, 1], "eta": 1e-4, "reaction": "u^3"})
    result = estimate(slow, tmp_path, max_time=2)
    assert (result.converged, result.error, result.cause) == (False, math.inf, "time")
    assert ("a round would take about" in result.reason) == (hopeless == 10)
    wait_for(lambda: not any("_run_next" in thread.name for thread in threading.enumerate()), 30)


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


def test_when_time_runs_out_it_says_what_it_reached(tmp_path, cli, monkeypatch):
    def after_the_first_round(*arguments):
        monkeypatch.setattr(rounds, "time", SimpleNamespace(monotonic=lambda: 1e18))
        return assess(*arguments)

    monkeypatch.setattr(rounds, "assess", after_the_first_round)
    arguments = "--store", tmp_path / "s", "--rtol", "1e-7", "--max-time", "1h", "--json"
    status, out, err = cli("estimate", study_file(tmp_path), *arguments, *HERE)
    result = json.loads(out)
    assert (status, result["converged"]) == (0, False)
    assert abs(result["value"] - STANDARD_ENERGY) <= result["error"] + STANDARD_ERROR
    assert "not reached: the time allowed ran out" in err
    assert cli("status", tmp_path / "s", "--verify")[0] == 0
    assert (
        cli("run", tmp_path / "study.toml", "--store", tmp_path / "s", "--no-analysis", *HERE)[0]
        == 0
    )


def test_paths_that_stay_in_different_wells_do_not_fool_it(tmp_path, monkeypatch):
    """The tilt puts nearly all the mass in the left well, where u[1] is -3.7; no path crosses."""
    wells = Study(equation={"reaction": "u^3 - 30*u + 1"}, observables={"side": "u[1]"})
    monkeypatch.setattr(refinement, "_MAX_LENGTH", 32)
    result = estimate(wells, tmp_path, "side", atol=0.2)
    assert (result.converged, result.cause) == (False, "limit")
    assert "do not come to agree" in result.reason
    assert abs(result.value + 3.7) < result.error


@pytest.mark.slow
def test_a_mean_of_zero_asks_for_an_absolute_tolerance(tmp_path):
    odd = STANDARD.model_copy(update={"observables": {"odd": "tanh(u[1]*u[2])"}})
    assert "give atol" in estimate(odd, tmp_path, "odd", rtol=0.01).reason
    assert abs((result := estimate(odd, tmp_path, "ODD", atol=1e-3)).value) <= result.error <= 1e-3


def test_an_infinite_mean_is_not_given_a_finite_error(tmp_path):
    result = estimate(Study(noise={"decay": 1.4}), tmp_path, "h2", rtol=0.1)
    assert (result.converged, result.error) == (False, float("inf"))


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        (STANDARD, {"observable": "enrgy"}, "did you mean 'energy'"),
        (STANDARD, {"rtol": -1}, "rtol must be"),
        (STANDARD, {"rtol": 0}, "give an rtol"),
        (Study(equation={"eta": 0}), {}, "no invariant measure"),
        (Study(noise={"spectrum": lambda k, lam: np.ones(99)[k.astype(int)]}), {}, "every k"),
        (Study(equation={"damping": "-2*v"}), {}, "no invariant measure"),
    ],
)
def test_bad_requests_are_refused(tmp_path, given, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate(given, tmp_path / "s", **options)
    assert not (tmp_path / "s").exists()


@pytest.mark.slow
@pytest.mark.parametrize("number", range(6))
def test_the_stated_error_covers_wider_studies_too(number):
    found = estimate_coverage.attempt(number, seconds=None, draw=wider_problem)
    assert (found.result.converged, found.miss <= 1) == (True, True), str(found)
    assert replace(found, truth=1.11 * found.truth).miss > 1
