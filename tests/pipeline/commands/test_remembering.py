"""A store says what it is a study of, and who wrote to it, and gives its study back."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
import skfem
import xarray as xr
from helpers import HERE, assert_same_bits, files, study, study_file, write_mesh

import ergowave
from ergowave import InputError, estimate, load_study, open_estimates, open_paths, run, statistics
from ergowave.pipeline.commands.status import status
from ergowave.solver.schemes import midpoint

ONE_CELL = {"modes": 4, "tau": "1/8"}


@pytest.mark.slow
def test_status_gives_the_study_and_each_command_that_wrote(tmp_path, cli):
    began, store = datetime.now(UTC).date(), tmp_path / "s"
    linear = study(equation={"damping": "0.5*v", "eta": [1, 2]}, solver={"scheme": "midpoint"})
    for each in (linear, linear, linear.replace(seeds=16)):
        run(each, store)
    estimate(linear, store, "kinetic", rtol=0.1)
    assert cli("drop", store, "eta=2", "--yes")[0] == cli("analyze", store, "--p", "3")[0] == 0
    history = json.loads(cli("status", store, "--json")[1])["history"]
    assert [x["command"] for x in history] == ["run", "run", "estimate", "drop", "analyze"]
    assert {x["version"] for x in history} == {ergowave.__version__}
    assert began <= datetime.fromisoformat(history[0]["date"]).date() <= datetime.now(UTC).date()
    out = cli("status", store)[1]
    for text in (
        "f(v) = 0.5*v",
        "Scheme: midpoint",
        "Cells: N = 2, 4; τ = 1/4, 1/8; 16 seed(s); end = 6",
        "12 seed(s); end = 6; eta = 1, 2",
        "estimate: kinetic; rtol = 0.1",
        "drop: eta=2",
    ):
        assert text in out


def test_status_says_if_estimate_had_another_equation(tmp_path, cli):
    run(study(sweep=ONE_CELL), tmp_path, analysis=False)
    estimate(study(equation={"damping": "0.5*v"}), tmp_path)
    assert "f(v) = 0.5*v" in cli("status", tmp_path)[1].split("paths of its own, for:")[1]


def test_a_damaged_history_costs_nothing_else(tmp_path):
    run(study(sweep=ONE_CELL), tmp_path, analysis=False)
    (tmp_path / "history/zarr.json").write_text('{"attributes": {"entries": [3]}}')
    run(study(sweep=ONE_CELL | {"seeds": 13}), tmp_path, analysis=False)
    assert [x["command"] for x in status(tmp_path)["history"]] == ["unknown", "run"]


@pytest.mark.slow
def test_the_study_comes_back_whole_and_gives_the_same_paths_elsewhere(tmp_path, cli):
    first = study(
        parameters={"a": [0.5, 1]},
        equation={"damping": "a*tanh(v)"},
        sweep={"modes": 2, "tau": "1/10", "seeds": [4, 7]},
        contraction={"u": [1.0, 2.0], "seeds": 1},
        observables={"middle": "u(0.5)"},
    )
    for each in (first, first.replace(a=[2], tau="1/4", sweep={"seeds": 2})):
        run(each, store := tmp_path / "s", analysis=False)
    loaded = load_study(store)
    assert (loaded.grid, list(loaded.sweep.seeds)) == ({"a": [0.5, 1, 2]}, [0, 1, 4, 7])
    run(store, store, analysis=False)
    assert cli("run", store, "--store", tmp_path / "again", "--no-analysis", *HERE)[0] == 0
    assert_same_bits(store, tmp_path / "again")
    before = files(store)
    run(loaded, store, analysis=False)
    assert files(store) == before


def test_a_new_store_gets_the_unit_of_time_that_the_old_one_chose(tmp_path):
    slow = ergowave.Study(
        equation={"eta": 1e-3, "speed": 1e-4},
        sweep={"modes": 2, "tau": 4000, "seeds": 2},
        time={"end": 16000, "record_every": 4000},
    )
    for each in (slow, slow.replace(tau=["125/8"])):
        run(each, tmp_path / "s", analysis=False)
    run(tmp_path / "s", tmp_path / "s", analysis=False)
    run(tmp_path / "s", tmp_path / "again", analysis=False)
    assert_same_bits(tmp_path / "s", tmp_path / "again")


def test_a_mesh_comes_back_without_its_file(tmp_path):
    drum = write_mesh(tmp_path / "drum.msh", skfem.MeshTri.init_circle(2))
    on_mesh = study(equation={"domain": {"mesh": str(drum), "scale": 2}}, sweep=ONE_CELL)
    run(on_mesh.replace(seeds=14), tmp_path / "fresh", analysis=False)
    run(on_mesh, tmp_path / "s", analysis=False)
    drum.unlink()
    for store in ("s", "again"):
        run(load_study(tmp_path / "s").replace(seeds=14), tmp_path / store, analysis=False)
        assert_same_bits(tmp_path / store, tmp_path / "fresh")


@pytest.mark.slow
def test_python_is_kept_to_read_and_has_to_be_passed_again(tmp_path, cli):
    def largest(u, v):
        return np.abs(np.asarray(v)).max()  # the fastest mode

    own = study(sweep=ONE_CELL, observables={"largest": largest}).replace(scheme=midpoint.step)
    run(own, tmp_path, analysis=False)
    assert "  # the fastest mode" in cli("status", tmp_path)[1]
    assert set(status(tmp_path)["python"]) == {"observables.largest", "solver.scheme"}
    loaded = load_study(tmp_path, schemes={"step": midpoint.step})
    with pytest.raises(InputError, match="largest; pass it again"):
        run(loaded, tmp_path)
    run(loaded.replace(observables={"largest": largest}, seeds=13), tmp_path, analysis=False)
    assert status(tmp_path)["done"] == 13


def test_text_from_a_store_cannot_steer_the_terminal(tmp_path, cli):
    path = study_file(tmp_path, sweep=ONE_CELL)
    run(path, store := tmp_path / "s", analysis=False)
    history = store / "history/zarr.json"
    history.write_text(history.read_text().replace('"run"', '"\\u001b[2Jrun"'))
    assert "?[2Jrun" in cli("status", store)[1]


def test_a_folder_that_is_no_store_is_refused(tmp_path):
    with pytest.raises(InputError, match="a folder but no store"):
        load_study(tmp_path)


@pytest.mark.slow
def test_datasets_carry_the_study_and_arrays_say_what_they_are(tmp_path):
    run(study(contraction={"u": "1"}, equation={"eta": [4]}, time={"end": 20}), tmp_path / "s")
    for dataset in (open_paths(tmp_path / "s"), open_estimates(tmp_path / "s")):
        dataset.to_netcdf(tmp_path / "sent.nc")
        sent = xr.load_dataset(tmp_path / "sent.nc")
        assert ergowave.Study(**json.loads(sent.attrs["study"])) == load_study(tmp_path / "s")
        assert [x for x in sent.variables if "long_name" not in sent[x].attrs] == ["eta"]
    cell = xr.open_zarr(tmp_path / "s", group="eta=4/N4-tau1_8", consolidated=False)
    assert all("long_name" in array.attrs for array in cell.values())


def test_a_statistic_does_not_take_the_name_of_what_it_was_made_from(tmp_path):
    run(study(time={"end": 40}), tmp_path, analysis=False)
    coarse, fine = (open_paths(tmp_path).isel(modes=i, tau=i) for i in (0, 1))
    mean = statistics.expectation(fine.value)
    for result in (
        mean,
        statistics.weak_error(coarse.value, fine.value),
        statistics.lln_error(fine.average, 2, mean),
        statistics.strong_error(coarse, fine),
        statistics.wasserstein(coarse, fine),
        statistics.autocorrelation(fine.value),
        statistics.power_spectrum(fine.value),
        statistics.order(statistics.strong_error(open_paths(tmp_path), fine), "tau"),
    ):
        assert [name for name, array in result.items() if "long_name" in array.attrs] == []
