"""`ergowave drop`."""

import json
import shutil
from itertools import count

import pytest
import xarray as xr
from helpers import HERE, assert_same_bits, files, study, study_file

from ergowave.pipeline import open_estimates, open_paths, run
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.store.claim import claim
from ergowave.pipeline.store.location import Location

WHOLE = study(
    equation={"eta": [1, 2]},
    sweep={"tau": ["1/4", "1/8", "1/16"]},
    solver={"scheme": ["backward-euler", "midpoint"]},
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Its first point lies at the root."""
    path = tmp_path_factory.mktemp("drop")
    run(study(), path)
    run(WHOLE, path, analysis=False)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "s")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "left"),
    [
        (["eta=1"], {"eta": [2]}),
        (["Scheme=Backward_Euler"], {"scheme": ["midpoint"]}),
        (["N=4", "eta=1,2"], {"modes": [2]}),
        (["tau=0.25", "tau=2^-4"], {"tau": [0.125]}),
    ],
)
def test_what_is_left_is_a_smaller_study_and_can_grow_back(original, store, cli, words, left):
    assert cli("drop", store, *words, "--yes")[0] == 0
    kept = open_paths(original).sel(left).sel(mode=open_paths(store).mode)
    xr.testing.assert_equal(open_paths(store), kept)
    assert json.loads(cli("status", store, "--verify", "--json")[1])["complete"]
    assert open_estimates(store).expectation.notnull().all()
    assert len(files(store)) < 0.7 * len(files(original))
    run(WHOLE, store, analysis=False)
    assert_same_bits(store, original)


@pytest.mark.slow
def test_a_step_that_blew_up_no_longer_spoils_the_run(tmp_path, cli):
    stiff = {"equation": {"damping": "9*v + v^3"}, "solver": {"scheme": "exponential"}}
    path = study_file(tmp_path, **stiff, sweep={"tau": ["1", "1/32", "1/64"]})
    store = tmp_path / "s"
    assert cli("run", path, "--store", store, *HERE)[0] == cli("status", store)[0] == 1
    status, out, _ = cli("drop", store, "tau=1", "-y")
    assert (status, "N=2 tau=1: 12 paths" in out, "2 cell(s)" in out) == (0, True, True)
    assert cli("status", store)[0] == cli("analyze", store)[0] == 0
    assert "failed-paths" not in open_estimates(store).attrs["warning_codes"]


@pytest.mark.slow
def test_single_cells_leave_gaps(original, store, cli):
    assert "stay in the grid" in cli("drop", store, "tau=1/4", "modes=4", "eta=1", "--yes")[1]
    lacking = open_paths(store).u.isnull().all(["seed", "snapshot", "mode"]).compute()
    assert (int(lacking.sum()), bool(lacking.sel(tau=0.25, modes=4, eta=1).all())) == (2, True)
    assert cli("status", store, "--verify")[0] == 0
    run(WHOLE, store, analysis=False)
    assert_same_bits(store, original)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["tau=1/4", "--dry-run"], 0, "This removes 8 cell(s)"),
        (["tau=1/4"], 2, "add --yes"),
        (["tau=1/3", "-y"], 2, "no value 1/3; it has 1/4, 1/8, 1/16"),
        (["eta=1,3", "-y"], 2, "no value 3"),
        (["decay=2", "-y"], 2, "does not sweep 'decay'"),
        (["1/4", "-y"], 2, "such as tau=1/4"),
        (["eta=1,2", "-y"], 2, "delete the store"),
    ],
)
def test_without_a_clear_yes_nothing_changes(store, cli, words, code, message):
    before = files(store)
    status, out, err = cli("drop", store, *words)
    assert (status, message in out + err, files(store) == before) == (code, True, True)


def test_a_store_in_use_is_refused(store, cli):
    with claim(Location.of(store), Listener(), "run"):
        status, _, err = cli("drop", store, "eta=1", "--yes")
    assert (status, "in use" in err) == (2, True)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("words", [["eta=1"], ["modes=2"], ["modes=2", "eta=1", "tau=1/4"]])
@pytest.mark.slow
def test_a_kill_after_any_write_leaves_a_sound_store(original, tmp_path, cli, monkeypatch, words):
    """A removal that is hit has deleted every other file."""
    put, remove, whole = Location.put, Location.remove, open_paths(original).load()
    for last in (0, 1, 2, 3, 5, 8):
        store, writes = shutil.copytree(original, tmp_path / str(last)), count()

        def dying(real, location, key, *content, writes=writes, last=last):
            if key.startswith("claim") or next(writes) < last:
                return real(location, key, *content)
            for path in sorted((location.folder / key).rglob("c.*"))[::2]:
                path.unlink()
            raise Killed

        with monkeypatch.context() as patch:
            patch.setattr(Location, "put", lambda *given: dying(put, *given))
            patch.setattr(Location, "remove", lambda *given: dying(remove, *given))
            with pytest.raises(Killed):
                cli("drop", store, *words, "--yes")
        left = open_paths(store).v.load()
        assert ((left == whole.v) | left.isnull()).all()
        assert left.sel(modes=4, eta=2).notnull().all()  # no selection names these cells
        if last % 2:
            assert cli("drop", store, *words, "--yes")[0] == 0
        run(WHOLE, store, analysis=False)
        assert open_paths(store).load().equals(whole)
