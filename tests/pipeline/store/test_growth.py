"""However a store grew, it ends up as a fresh one: in its numbers, its size and its cost."""

import contextlib
import itertools
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import HERE, assert_same_bits, assert_same_estimates, files, inodes, study, study_file

from ergowave import DamagedStoreError, InputError, RunError, Study, open_paths, run
from ergowave.pipeline.commands.check import check
from ergowave.pipeline.commands.status import status
from ergowave.pipeline.execution import dispatch
from ergowave.pipeline.filling import tasks
from ergowave.pipeline.planning import tiling
from ergowave.pipeline.store.progress import Progress

ONE_CELL = {"modes": 4, "tau": "1/8"}
RICH = {
    "equation": {"damping": "tanh(v)", "eta": 4},
    "contraction": {"u": "1", "seeds": 5},
    "solver": {"control_variate": True},
    "time": {"end": 24},
}


def size(store):
    return sum(map(len, files(store).values()))


def test_a_pilot_that_is_extended_takes_about_the_files_and_bytes_of_a_fresh_store(
    tmp_path, steps_taken
):
    pilot, whole = (
        study(sweep=ONE_CELL | {"seeds": n}, equation={"damping": "0"}) for n in (8, 2000)
    )
    run(whole, tmp_path / "fresh", analysis=False)
    run(pilot, store := tmp_path / "s", analysis=False)
    steps_taken.clear()
    run(whole, store, analysis=False)
    assert sum(steps_taken) == (2000 - 8) * 6 * 8
    assert len(files(store)) <= 1.1 * len(files(tmp_path / "fresh"))
    assert size(store) <= 1.1 * size(tmp_path / "fresh")
    assert_same_bits(store, tmp_path / "fresh")
    cell = xr.open_zarr(store, group="N4-tau1_8", consolidated=False)
    np.testing.assert_array_equal(cell.u, open_paths(store).u.squeeze())


@pytest.mark.slow
def test_a_later_end_costs_no_replay_for_the_observables_that_came_one_by_one(
    tmp_path, steps_taken
):
    observables = {f"mode{k}": f"u[{k}]^2" for k in range(1, 4)}
    base = study(**RICH, sweep=ONE_CELL)
    for count in range(4):
        own = dict(list(observables.items())[:count])
        run(base.replace(observables=own), tmp_path / "s", analysis=False)
    whole = base.replace(observables=observables)
    run(whole, tmp_path / "fresh", analysis=False)
    steps = []
    for store in ("s", "fresh"):
        steps_taken.clear()
        run(whole.replace(end=200), tmp_path / store)
        steps.append(sum(steps_taken))
    assert steps[0] == steps[1]
    assert_same_bits(tmp_path / "s", tmp_path / "fresh")
    assert_same_estimates(tmp_path / "s", tmp_path / "fresh")
    assert not list((tmp_path / "s").glob("N4-tau1_8-replayed*"))


@pytest.mark.parametrize("stride", [1, 3, 10])
def test_short_tiles_are_merged_in_time(tmp_path, monkeypatch, stride):
    whole = study(sweep=ONE_CELL | {"seeds": 40}, time={"end": 120, "snapshot_every": stride})
    with monkeypatch.context() as patch:
        patch.setattr(tiling, "TILE_BYTES", 1 << 12)
        run(whole.replace(seeds=11, end=30), tmp_path / "s", analysis=False)
    monkeypatch.setattr(tiling, "TILE_BYTES", 1 << 16)
    assert len(list((tmp_path / "s").glob("N4-tau1_8/receipt/c.*"))) > 4
    for store in ("s", "fresh"):
        run(whole, tmp_path / store, analysis=False)
    assert list((tmp_path / "s").glob("N4-tau1_8/receipt/0.*"))
    assert not list((tmp_path / "s").glob("N4-tau1_8/[ur]*/c.*"))
    assert_same_bits(tmp_path / "s", tmp_path / "fresh")


@pytest.mark.parametrize("unfinished", ["run_batch", "run_replay"])
def test_a_stopped_pilot_loses_no_path_when_it_grows(
    tmp_path, monkeypatch, steps_taken, unfinished
):
    """One of its blocks has not come as far as the others, in the paths or in an observable."""
    first = study(sweep=ONE_CELL | {"seeds": 24}, equation={"damping": "0"})
    pilot, work = first.replace(end=12, observables={"a": "u[1]"}), getattr(tasks, unfinished)
    run(first, store := tmp_path / "s", analysis=False, batch_size=8)
    before, calls = open_paths(store), itertools.count()

    def failing(*arguments):
        return 1 / 0 if next(calls) < 1 or unfinished == "run_replay" else work(*arguments)

    with monkeypatch.context() as patch, pytest.raises(RunError):  # noqa: PT012
        patch.setattr(tasks, unfinished, failing)
        patch.setattr(dispatch, "_ERRORS", 1)
        run(pilot, store, analysis=False, batch_size=8)
    whole, held = pilot.replace(seeds=800), open_paths(store).load()
    for each in (first.replace(seeds=2), whole):  # each is stopped too, once it needs paths
        with monkeypatch.context() as patch, contextlib.suppress(RunError):
            patch.setattr(tasks, "run_batch", lambda *_: 1 / 0)
            patch.setattr(tasks, "run_replay", lambda *_: 1 / 0)
            run(each, copy := shutil.copytree(store, tmp_path / str(id(each))), analysis=False)
        kept = open_paths(copy).sel(seed=held.seed)
        assert ((kept.u == held.u) | held.u.isnull()).all()
    steps_taken.clear()
    run(whole, store, analysis=False)
    assert sum(steps_taken) <= (800 + 24) * 12 * 8 - 24 * 6 * 8
    run(whole, tmp_path / "fresh", analysis=False)
    assert len(files(store)) <= 1.1 * len(files(tmp_path / "fresh"))
    assert_same_bits(store, tmp_path / "fresh")
    assert before.u.notnull().all()


def test_a_checkpoint_that_is_ahead_of_its_receipt_loses_no_path_to_a_copy(tmp_path, monkeypatch):
    pilot = study(sweep=ONE_CELL | {"seeds": 8}, equation={"damping": "0"})
    run(pilot, tmp_path, analysis=False)
    before, receipt = open_paths(tmp_path).load(), tmp_path / "N4-tau1_8/receipt/c.0.0.0"
    content = receipt.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(RunError):  # noqa: PT012
        patch.setattr(Progress, "holds", lambda *_: False)
        patch.setattr(Progress, "is_complete", lambda _: False)
        run(pilot.replace(end=8), tmp_path, analysis=False)
    receipt.write_bytes(content)
    with monkeypatch.context() as patch, pytest.raises(RunError):  # noqa: PT012
        patch.setattr(tasks, "run_batch", lambda *_: 1 / 0)
        run(pilot.replace(seeds=200), tmp_path, analysis=False)
    assert open_paths(tmp_path).u.sel(seed=before.seed, snapshot=before.snapshot).equals(before.u)


def test_a_damaged_tile_is_not_copied_but_computed_again(tmp_path, caplog):
    run(study(sweep=ONE_CELL), tmp_path / "s", analysis=False, batch_size=8)
    (tmp_path / "s/N4-tau1_8/v/c.1.0.0").write_bytes(b"?")
    for store in ("s", "fresh"):
        run(study(sweep=ONE_CELL | {"seeds": 400}), tmp_path / store, analysis=False)
    assert "N4-tau1_8/v/c.1.0.0" in caplog.text
    assert_same_bits(tmp_path / "s", tmp_path / "fresh")


@pytest.mark.slow
def test_the_order_in_which_seeds_came_changes_nothing(tmp_path):
    base = study(**RICH, sweep={"modes": 4})
    run(base.replace(sweep={"seeds": 40}), fresh := tmp_path / "fresh")
    for seeds in (range(20, 40), range(1, 20, 2), range(0, 20, 2)):
        run(base.replace(sweep={"seeds": list(seeds)}), store := tmp_path / "s", analysis=False)
    assert_same_bits(store, fresh)
    twins = [open_paths(each, start="contraction").load() for each in (store, fresh)]
    assert twins[0].equals(twins[1])
    assert twins[0].seed.values.tolist() == [0, 1, 2, 3, 4]
    assert_same_estimates(store, fresh)
    assert status(store)["cells"] == status(fresh)["cells"]
    assert {"twin", "late", "fine", "rotated"} <= {cell["role"] for cell in status(store)["cells"]}


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["drop", "kill"])
def test_checks_of_a_former_finest_step_do_not_leave_it_unfinished(
    tmp_path, cli, monkeypatch, mishap
):
    store, finer = tmp_path / "s", study(sweep={"tau": ["1/4", "1/8", "1/16"]})
    if mishap == "drop":
        run(study(), store, analysis=False)
        assert cli("drop", store, "tau=1/8", "N=4", "--yes")[0] == 0
    else:
        with monkeypatch.context() as patch, pytest.raises(RunError):  # noqa: PT012
            patch.setattr(tasks, "run_batch", lambda *_: 1 / 0)
            run(study(), store, analysis=False)
    for each in (store, tmp_path / "fresh"):
        run(finer, each, analysis=False)
    assert status(store)["complete"]
    assert {path.name for path in store.iterdir()} == {
        x.name for x in (tmp_path / "fresh").iterdir()
    }
    (store / "N2-tau1_4/receipt/c.0.0.0").unlink()
    with pytest.raises(DamagedStoreError):
        open_paths(store).load()


def test_former_checks_go_too_if_it_was_a_drop_that_completed_the_store(tmp_path, cli):
    whole, store = study(sweep={"modes": 4, "tau": ["1/4", "1/8"]}), tmp_path / "s"
    for each in (study(sweep={"tau": "1/4"}), whole):
        run(each, store, analysis=False)
    assert cli("drop", store, "N=2", "--yes")[0] == 0
    assert (store / "N4-tau1_4-fine-x2").exists()
    run(whole, store, analysis=False)
    assert not (store / "N4-tau1_4-fine-x2").exists()


@pytest.mark.slow
def test_a_tiny_point_takes_under_sixty_inodes_and_no_hard_link(tmp_path):
    tiny = study(sweep=ONE_CELL, equation={"damping": "0", "eta": [*range(1, 11)]})
    estimates = run(tiny, store := tmp_path / "s")
    assert inodes(store) == len(list(store.rglob("*"))) < 60 * 10
    xr.testing.assert_identical(run(tiny, store), estimates)
    assert "eta=3" in xr.open_datatree(store, engine="zarr", consolidated=False)
    packed = store / "eta=3/estimates/zarr.json"
    packed.write_text(packed.read_text().replace('"values": "KL', '"values": "LK'))
    assert status(store, verify=True)["damaged"] == ["the group eta=3/estimates is damaged"]
    xr.testing.assert_identical(run(tiny, store), estimates)


@pytest.mark.slow
def test_a_hundred_thousand_core_hours_are_accepted():
    sweep = {"modes": [512, 1024], "tau": ["2^-14", "2^-15"], "seeds": 8192}
    cost = check(study(sweep=sweep, time={"end": 50_000, "snapshot_every": 100}))["forecast"]
    assert cost["core_seconds"] > 100_000 * 3600
    assert cost["files"] < 10**6


def test_too_many_paths_are_refused_before_any_point_is_looked_at(tmp_path, monkeypatch):
    huge = study(sweep=ONE_CELL | {"seeds": 10**7}, equation={"eta": [*range(1, 202)]})
    monkeypatch.setattr(Study, "settled", None)
    with pytest.raises(InputError, match=r"2.01e\+09 paths, past the limit"):
        run(huge, tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_a_copy_that_the_disk_has_no_room_for_is_not_made(tmp_path, cli, monkeypatch):
    run(study(sweep=ONE_CELL | {"seeds": 2000}), store := tmp_path / "s", analysis=False)
    run(study(sweep=ONE_CELL | {"seeds": 2000}, observables={"a": "u[1]"}), store, analysis=False)
    usage = shutil.disk_usage(tmp_path)._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    path = study_file(tmp_path, sweep=ONE_CELL | {"seeds": 2000}, time={"end": 8})
    assert cli("run", path, "--store", store, "--no-analysis", *HERE)[0] == 0
    assert json.loads(cli("status", store, "--json")[1])["complete"]
    assert (store / "N4-tau1_8-replayed7").exists()
