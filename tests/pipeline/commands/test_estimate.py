"""The estimate command reaches a tolerance, reuses its store and refuses bad requests."""

import numpy as np
import pytest
from helpers import files, study_file
from limit_helpers import STANDARD
from reference_values import STANDARD_ENERGY, STANDARD_ERROR

from ergowave.pipeline import Study, estimate
from ergowave.solver import InputError


@pytest.mark.slow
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


def test_the_command_line_starts_no_server_for_a_linear_study(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    path = study_file(tmp_path, equation={"damping": "0"})
    status, out, _ = cli("estimate", path, "--store", tmp_path / "s")
    assert (status, "17.31717" in out, "no path" in out) == (0, True, True)
    assert not (tmp_path / "prefect").exists()
    assert cli("status", tmp_path / "s", "--verify")[0] == 0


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
