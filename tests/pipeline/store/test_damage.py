"""Damaged chunks, failed paths, dying workers and a full disk."""

import errno
import json
import os
import shutil
import time
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from helpers import HERE, assert_same_bits, contents, files, study, study_file

from ergowave.pipeline import DamagedStoreError, RunError, open_estimates, open_paths, run
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.store import claim
from ergowave.pipeline.store.chunks import group_metadata
from ergowave.pipeline.store.location import Location

TWO_CELLS = {"sweep": {"modes": 4}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run(study(**TWO_CELLS), store := tmp_path_factory.mktemp("finished") / "s.zarr", batch_size=8)
    return store


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "s.zarr")


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "flipped": flip,
    "misplaced": lambda path: shutil.copy(path.with_name("c.0.0.0"), path),
}


@pytest.mark.parametrize(
    ("array", "harm"),
    [
        *(("u", harm) for harm in HARMS),
        ("average", "flipped"),
        ("receipt", "missing"),
        ("receipt", "flipped"),
    ],
)
def test_a_damaged_chunk_never_reads_as_data_and_is_repaired(store, finished, cli, array, harm):
    key = f"N4-tau1_8/{array}/c.1.0.0"
    HARMS[harm](store / key)
    with pytest.raises(DamagedStoreError, match=key):
        open_paths(store).load()
    status, out, err = cli("analyze", store)
    assert (status, out) == (1, "")
    assert key in err
    status, out, _ = cli("status", store, "--verify")
    assert status == 1
    assert key in out
    run(study(**TWO_CELLS), store)
    assert contents(store) == contents(finished)


@pytest.mark.parametrize(
    "key",
    [
        "N4-tau1_8/checkpoint/c.0.0.0",
        "N4-tau1_8/time/c.0",
        "N4-tau1_8/u/zarr.json",
        "estimates/expectation/c.0.0.0",
    ],
)
@pytest.mark.parametrize("harm", ["missing", "flipped"])
def test_damage_beside_the_paths_is_found_and_repaired(store, finished, cli, key, harm):
    HARMS[harm](store / key)
    assert open_estimates(store).expectation.equals(open_estimates(finished).expectation)
    status, out, _ = cli("status", store, "--verify", "--json")
    assert (status, len(json.loads(out)["damaged"])) == (1, 1)
    run(study(**TWO_CELLS), store)
    assert cli("status", store, "--verify")[0] == 0
    assert contents(store) == contents(finished)


ROOT_HARMS = {name: harm for name, harm in HARMS.items() if name != "misplaced"} | {
    "edited": lambda path: path.write_text(path.read_text().replace('"eta": 1.0', '"eta": 3.0')),
    "replaced": lambda path: path.write_text('{"zarr_format": 3, "node_type": "group"}'),
}


@pytest.mark.parametrize("harm", ROOT_HARMS)
@pytest.mark.parametrize("key", ["zarr.json", "root-copy/zarr.json"])
def test_the_root_is_recovered_from_its_copy(store, finished, cli, key, harm):
    ROOT_HARMS[harm](store / key)
    assert_same_bits(store, finished)
    status, out, _ = cli("status", store)
    assert (status, f"damaged: {key}" in out) == (1, True)
    run(study(**TWO_CELLS), store)
    assert contents(store) == contents(finished)


def test_without_a_whole_root_nothing_is_believed_or_written(store, cli, tmp_path):
    for key in ("zarr.json", "root-copy/zarr.json"):
        ROOT_HARMS["edited"](store / key)
    before = files(store)
    status, _, err = cli("run", study_file(tmp_path, **TWO_CELLS), "--store", store, *HERE)
    assert (status, "was edited or is damaged" in err, files(store)) == (1, True, before)


def test_every_file_is_flushed_before_it_gets_its_name(tmp_path, monkeypatch):
    flushed = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))
    run(study(**TWO_CELLS), tmp_path)
    written = {path.stat().st_ino for path in tmp_path.rglob("*") if path.is_file()}
    assert len(written) > 100
    assert written <= flushed


@pytest.mark.parametrize("command", ["run", "estimate"])
def test_work_that_the_store_never_shows_is_a_failure(tmp_path, cli, monkeypatch, command):
    children = Location.children
    monkeypatch.setattr(
        Location, "children", lambda self, group="": set() if group else children(self)
    )
    status, _, err = cli(command, study_file(tmp_path), "--store", tmp_path / "s", *HERE)
    assert (status, "the store does not show it" in err) == (1, True)


@pytest.mark.slow
def test_a_shared_folder_that_lags_is_waited_for(tmp_path, finished, cli, monkeypatch):
    """Each listing and each chunk of u is out of date the first two times that it is asked for."""
    asked, children, get = Counter(), Location.children, Location.get

    def is_stale(location, key):
        asked[key] += bool(location.lag)
        return 0 < asked[key] <= 2

    monkeypatch.setattr(Executor, "shares_memory", False)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    monkeypatch.setattr(
        Location, "children", lambda it, key="": set() if is_stale(it, key) else children(it, key)
    )
    monkeypatch.setattr(
        Location,
        "get",
        lambda it, key, *rest: None if "/u/c" in key and is_stale(it, key) else get(it, key, *rest),
    )
    status, _, err = cli("run", study_file(tmp_path, **TWO_CELLS), "--store", tmp_path / "s", *HERE)
    assert (status, "Waiting for the shared folder" in err) == (0, True)
    xr.testing.assert_allclose(open_estimates(tmp_path / "s"), open_estimates(finished))


def test_stale_estimates_are_not_served(store):
    run(study(sweep=TWO_CELLS["sweep"] | {"seeds": 20}), store, analysis=False)
    assert (open_estimates(store).seeds_used == 20).all()


@pytest.mark.slow
def test_a_seed_that_blows_up_is_named_and_taints_no_other(tmp_path, cli):
    unstable = {
        "equation": {"damping": "v^3"},
        "solver": {"scheme": "exponential"},
        "noise": {"amplitude": 4.5},
    }
    sweep = {"modes": 2, "tau": ["1/8", "1/64"]}
    path = study_file(tmp_path, **unstable, sweep=sweep)
    for _ in range(2):
        status, _, err = cli("run", path, "--store", tmp_path / "s", *HERE)
        assert status == 1
    coarse = open_paths(tmp_path / "s").sel(modes=2, tau=1 / 8).load()
    failed = coarse.u.isnull().any(["snapshot", "mode"])
    assert 0 < failed.sum() < 12
    for seed in coarse.seed[failed].values:
        assert f"N=2 tau=1/8, seed {seed}: the path overflowed at t = " in err
    assert json.loads(cli("status", tmp_path / "s", "--json")[1])["failed"] == failed.sum()

    survivors = coarse.seed[~failed].values.tolist()
    run(study(**unstable, sweep=sweep | {"seeds": survivors}), tmp_path / "alone")
    assert (
        open_paths(tmp_path / "alone")
        .u.sel(modes=2, tau=1 / 8)
        .equals(coarse.u.sel(seed=survivors))
    )
    estimates = open_estimates(tmp_path / "s").sel(observable="energy", modes=2, p=2)
    for name in ("expectation", "wasserstein_upper"):
        assert np.isnan(estimates[name]).values.tolist() == [True, False]
    assert estimates.strong_error[0].isnull().all()
    assert "would bias the rest" in estimates.attrs["warnings"][0]


@pytest.mark.slow
def test_a_batch_that_always_kills_its_worker_does_not_stop_the_others(tmp_path):
    def lethal(u, v, driver=os.getpid()):  # noqa: B008
        if len(u) == 3 and os.getpid() != driver:
            os.kill(os.getpid(), 9)
        return 0.0

    doomed = study(
        observables={"a": lethal},
        sweep={"modes": [2, 3, 4], "tau": 0.25},
        equation={"damping": "0"},
    )
    with pytest.raises(RunError, match=r"N=3 tau=1/4 seeds 0-11: its worker died") as caught:
        run(doomed, tmp_path, workers=2)
    assert str(caught.value).count("died") == 1
    estimates = open_estimates(tmp_path)
    assert estimates.seeds_used.values.ravel().tolist() == [12, 0, 12]
    assert "unfinished" in estimates.attrs["warnings"][0]


@pytest.mark.parametrize("allowed", [0, 5, 70, 100])
def test_a_full_disk_loses_nothing(tmp_path, finished, cli, monkeypatch, allowed):
    path, written, fsync = study_file(tmp_path, **TWO_CELLS), [], os.fsync

    def filling(descriptor):
        written.append(descriptor)
        if len(written) > allowed:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        status, _, err = cli("run", path, "--store", tmp_path / "s", *HERE)
    assert status == 1
    assert "the disk or the quota is full" in err
    run(path, tmp_path / "s")
    assert_same_bits(tmp_path / "s", finished)


def test_a_run_that_cannot_fit_the_disk_is_refused(tmp_path, cli, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    status, _, err = cli("run", study_file(tmp_path), "--store", tmp_path / "s", *HERE)
    assert status == 2
    assert "1 kB is free" in err


def test_a_second_driver_is_refused(store, cli, tmp_path):
    with claim.claim(Location.of(store), Listener(), "run"):
        status, _, err = cli("run", study_file(tmp_path, **TWO_CELLS), "--store", store, *HERE)
    assert status == 2
    assert f"in use by process {os.getpid()}" in err


def test_a_copy_of_a_running_store_is_free(store, finished, cli, tmp_path):
    with claim.claim(Location.of(store), Listener(), "run"):
        copy = shutil.copytree(store, tmp_path / "copy")
        running = [json.loads(cli("status", s, "--json")[1])["running"] for s in (store, copy)]
        run(study(**TWO_CELLS), copy)
    assert (running, contents(copy)) == ([True, False], contents(finished))


def test_a_claim_from_another_host_counts_while_it_beats(store, monkeypatch):
    location, beats = Location.of(store), iter(range(10**6))
    monkeypatch.setattr(claim, "SILENCE_SECONDS", 0.5)
    (store / "claim").mkdir()
    location.put("claim/zarr.json", group_metadata({"host": "elsewhere", "pid": 1}))
    with monkeypatch.context() as patch:
        patch.setattr(
            claim, "holder", lambda _: {"host": "elsewhere", "pid": 1, "beat": next(beats)}
        )
        with pytest.raises(claim.StoreInUseError, match="elsewhere"):
            run(study(**TWO_CELLS), store)
    run(study(**TWO_CELLS), store)
    assert not (store / "claim").exists()
