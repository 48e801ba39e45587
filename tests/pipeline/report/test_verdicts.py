"""The report compares measured orders with the paper's theorems, where those apply."""

import json
import math

import pytest
import xarray as xr
from analysis_helpers import sweep
from helpers import HERE, study_file

from ergowave.pipeline.display.table import Measured
from ergowave.pipeline.report.verdicts import Claim, Verdict, judge, verdicts
from ergowave.pipeline.store.catalog_files import read_catalog
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.store.progress import Progress


def verdicts_of(store, estimates):
    location = Location.of(store)
    table = verdicts(estimates, Progress.read(location, read_catalog(location).first), 1)
    return {(row["result"], row["quantity"]): row["verdict"] for row in table.texts()}


@pytest.mark.slow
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
        ({}, 0.47, "", Verdict.UNSETTLED),  # its interval ends below 1/2, though not far below
        ({}, 0.53, "", Verdict.AGREES),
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


@pytest.mark.slow
def test_check_and_the_report_say_where_the_theorems_stop(tmp_path, cli):
    path = study_file(tmp_path, equation={"forcing": "cos(t)"}, noise={"multiplier": "cos(u)"})
    found = json.loads(cli("check", path, "--json")[1])
    assert found["beyond_paper"] == ["forcing", "multiplicative noise"]
    assert not found["covered_by_paper"]
    assert "σ(u) dW (Itô)" in found["understood"][1]
    status, out, _ = cli("run", path, "--store", tmp_path / "s", *HERE)
    assert (status, "At t = 6, the mean of energy" in out, "equilibrium" in out) == (0, True, False)
    page = (tmp_path / "s-report.html").read_text()
    assert "do not cover forcing or multiplicative noise" in page
    assert ('id="mean-0"' in page, 'id="running-averages"' in page) == (True, False)
