import json

import estimate_coverage
import pytest
from helpers import HERE, files, study, study_file

from ergowave.pipeline import Study, estimate, run
from ergowave.solver import InputError

STANDARD = Study(equation={"damping": "sawtooth"}, noise={"amplitude": 4})


def test_the_standard_energy_to_a_tenth_of_a_percent_and_then_tighter(tmp_path):
    result = estimate(STANDARD, tmp_path, "energy", rtol=1e-3)
    assert result.converged
    assert abs(result.value - 18.422) <= result.error <= 1e-3 * result.value
    assert result.steps < 1e7
    assert list(result.parts) == ["sampling", "time_step", "truncation", "quadrature", "burn_in"]
    assert sum(result.parts.values()) == pytest.approx(result.error)

    before = files(tmp_path)
    again = estimate(STANDARD, tmp_path, "energy", rtol=1e-3)
    assert (again.value, again.rounds, files(tmp_path)) == (result.value, 1, before)
    tighter = estimate(STANDARD, tmp_path, "energy", rtol=4e-4)
    assert abs(tighter.value - 18.422) <= 0.003 + tighter.error <= 0.003 + 4e-4 * tighter.value
    assert before.keys() <= files(tmp_path).keys()


@pytest.mark.parametrize("problem", estimate_coverage.PROBLEMS)
def test_the_stated_error_covers_known_answers(problem):
    assert estimate_coverage.attempt(problem, repeat=0) <= 1


@pytest.mark.parametrize("scheme", ["midpoint", "exponential"])
def test_one_mode_converges_to_the_fokker_planck_value(tmp_path, scheme):
    def energy(scheme):
        one = study(
            sweep={"modes": 1, "tau": "1/128", "seeds": 128},
            time={"end": 400, "burn_in": 20, "record_every": 20, "snapshot_every": 400},
            solver={"scheme": scheme, "control_variate": True, "oversampling": 4},
        )
        cell = run(one, tmp_path / scheme).sel(observable="energy").squeeze()
        return abs(float((cell.expectation - 17.03149) / cell.expectation_se))

    assert energy(scheme) < 4 < energy("backward-euler")


def test_when_time_runs_out_it_says_what_it_reached(tmp_path, cli):
    arguments = "--store", tmp_path / "s", "--rtol", "1e-7", "--max-time", "2s", "--json"
    status, out, err = cli("estimate", study_file(tmp_path), *arguments, *HERE)
    result = json.loads(out)
    assert (status, result["converged"]) == (0, False)
    assert abs(result["value"] - 18.422) <= result["error"] + 0.003
    assert "not reached: the time allowed ran out" in err
    assert cli("status", tmp_path / "s", "--verify")[0] == 0
    assert (
        cli("run", tmp_path / "study.toml", "--store", tmp_path / "s", "--no-analysis", *HERE)[0]
        == 0
    )


def test_paths_that_stay_in_different_wells_do_not_fool_it(tmp_path):
    """The tilt puts nearly all the mass in the left well, where u[1] is -3.7; no path crosses."""
    wells = Study(equation={"reaction": "u^3 - 30*u + 1"}, observables={"side": "u[1]"})
    result = estimate(wells, tmp_path, "side", atol=0.2, max_time=1)
    assert not result.converged
    assert max(result.parts, key=result.parts.get) == "burn_in"
    assert abs(result.value + 3.7) < result.error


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
    ],
)
def test_bad_requests_are_refused(tmp_path, given, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate(given, tmp_path / "s", **options)
    assert not (tmp_path / "s").exists()
