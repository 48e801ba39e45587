"""A reader gets the numbers that it opened or an error, whatever happens to the store meanwhile."""

import shutil
from unittest import mock

import pytest
from helpers import assert_same_bits, study

from ergowave import DamagedStoreError, estimate, open_estimates, open_paths, run
from ergowave.pipeline.commands.drop import drop
from ergowave.pipeline.commands.status import status
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.store import catalog_files
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.store.progress import Progress

FIRST = study(sweep={"modes": 4, "seeds": [3, 5, 8, 9]}, contraction={"u": "1", "seeds": 2})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run(FIRST, store := tmp_path_factory.mktemp("readers") / "s")
    return store


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "s")


def dropping(*words):
    return lambda store: drop(store, words, lambda _: True, Listener())


def replacing(store):
    shutil.rmtree(store)
    run(FIRST.replace(eta=2), store, analysis=False)


def growing(store):
    later = FIRST.replace(observables={"middle": "u(0.5)"})
    for each in (later, later.replace(sweep={"seeds": 300}, end=40)):
        run(each, store, analysis=False)


@pytest.mark.parametrize("change", [replacing, shutil.rmtree, dropping("tau=1/4")])
def test_an_open_dataset_never_reads_other_numbers(store, change):
    paths, estimates = open_paths(store), open_estimates(store)
    change(store)
    for lazy in (paths.u, estimates.strong_error):
        with pytest.raises(DamagedStoreError, match=r"no longer holds .* Open it again"):
            lazy.load()


def test_an_open_dataset_outlasts_the_growth_of_its_store(store, original):
    paths, twins = open_paths(store), open_paths(store, start="contraction")
    growing(store)
    assert list(store.glob("N4-tau1_8/u/0.*"))
    assert paths.load().equals(open_paths(original))
    with pytest.raises(DamagedStoreError, match="no longer holds"):  # lower seeds have come
        twins.load()


def test_a_drop_shows_in_the_catalog_of_a_store_that_was_unfinished_already(tmp_path):
    run(study(), tmp_path, analysis=False)
    seen = set()
    for words in (["tau=1/4", "N=2"], ["tau=1/4", "N=4"]):
        dropping(*words)(tmp_path)
        seen.add(catalog_files.revision(Location.of(tmp_path)))
    assert len(seen) == 2


@pytest.mark.parametrize("change", [growing, dropping("tau=1/4")])
@pytest.mark.parametrize("is_early", [True, False])
@pytest.mark.parametrize("reader", ["status", "estimates"])
def test_a_change_in_the_middle_of_a_read_is_no_damage(
    store, monkeypatch, change, is_early, reader
):
    """The change comes just before the receipts are read, or just after."""
    read = Progress.read

    def interrupted(*arguments):
        monkeypatch.setattr(Progress, "read", read)
        found = None if is_early else read(*arguments)
        change(store)
        return found or read(*arguments)

    monkeypatch.setattr(Progress, "read", interrupted)
    if reader == "status":
        assert status(store, verify=True)["damaged"] == []
    else:
        assert open_estimates(store, p=[1]).expectation.equals(open_estimates(store).expectation)


def test_what_a_killed_drop_has_left_counts_as_gone(tmp_path):
    run(study(), store := tmp_path / "s", analysis=False)
    shutil.copytree(store, tmp_path / "before")
    interrupted = mock.patch.object(
        catalog_files, "remove_discarded", side_effect=KeyboardInterrupt
    )
    with interrupted, pytest.raises(KeyboardInterrupt):
        dropping("tau=1/4", "N=2")(store)
    found = status(store, verify=True)
    assert (found["damaged"], found["missing"]) == ([], 12)
    run(study(), store, analysis=False)
    assert_same_bits(store, tmp_path / "before")


def test_verify_reads_the_work_of_estimate_beside_a_sweep(store, cli):
    estimate(FIRST, store, atol=100)
    assert cli("status", store, "--verify")[0] == 0
    (chunk := next(store.glob("estimate/*-settled/value/c.*"))).write_bytes(b"?")
    code, out, _ = cli("status", store, "--verify")
    assert (code, str(chunk.relative_to(store / "estimate")) in out) == (1, True)
    estimate(FIRST, store, atol=100)
    assert cli("status", store, "--verify")[0] == 0
