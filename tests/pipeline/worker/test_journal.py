"""Long tiles, as a very large study has them: a kill still loses only the last piece of work."""

import itertools

import pytest
from helpers import assert_same_bits, assert_same_estimates, study

from ergowave import RunError, open_paths, run
from ergowave.pipeline.execution import dispatch
from ergowave.pipeline.planning import tiling
from ergowave.pipeline.store import continuation
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.worker import journal

CELL = {"modes": 4, "tau": "1/8", "seeds": 20}
LINEAR = study(sweep=CELL, equation={"damping": "0"}, time={"end": 24})
STEPS_OF_A_PIECE = 8 * 8
"""A piece is one record of one vector of seeds here."""


@pytest.fixture
def _long_tiles(monkeypatch):
    """Every ensemble is one long tile, and the first error stops a batch for good."""
    monkeypatch.setattr(tiling, "TILE_SECONDS", 1e-9)
    monkeypatch.setattr(continuation, "FEW_TILES", 1)
    monkeypatch.setattr(journal, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(journal, "SLICE_SECONDS", 0)
    monkeypatch.setattr(dispatch, "_ERRORS", 1)


def stop_at(monkeypatch, mark, number, whole, store):
    """Run until the write of that `number` among the keys with a `mark`, which does not happen."""
    put, count = Location.put, itertools.count()

    def dying(location, key, content):
        if mark in key and next(count) >= number:
            raise ZeroDivisionError
        put(location, key, content)

    with monkeypatch.context() as patch, pytest.raises(RunError):  # noqa: PT012
        patch.setattr(Location, "put", dying)
        run(whole, store, analysis=False)


@pytest.mark.usefixtures("_long_tiles")
@pytest.mark.parametrize(
    ("mark", "number"), [("/from", 2), ("/from", 30), ("/receipt/", 0), ("/receipt/", 2)]
)
@pytest.mark.parametrize("growth", ["none", "seeds", "observable"])
def test_a_kill_loses_one_piece(tmp_path, monkeypatch, steps_taken, mark, number, growth):
    whole = LINEAR.replace(observables={"middle": "u(0.5)"} if growth == "observable" else {})
    needed = 20 * 24 * 8
    if growth == "observable":
        number *= mark == "/from"  # a replay has one receipt
        run(LINEAR, tmp_path / "s", analysis=False)
    if growth == "seeds":
        run(LINEAR.replace(seeds=3, end=10), tmp_path / "s", analysis=False)
        needed -= 3 * 10 * 8
    steps_taken.clear()
    stop_at(monkeypatch, mark, number, whole, tmp_path / "s")
    run(whole, tmp_path / "s", analysis=False)
    assert needed <= sum(steps_taken) <= needed + STEPS_OF_A_PIECE
    assert not (tmp_path / "s/journal").exists()
    monkeypatch.undo()
    run(whole, tmp_path / "fresh", analysis=False)
    assert_same_bits(tmp_path / "s", tmp_path / "fresh")


@pytest.mark.usefixtures("_long_tiles")
@pytest.mark.parametrize(("mark", "number"), [("/from", 9), ("/receipt/", 0)])
@pytest.mark.parametrize("is_replay", [False, True])
def test_events_keep_their_bits_through_a_kill(tmp_path, monkeypatch, mark, number, is_replay):
    stopping = LINEAR.replace(events={"far": "max(abs(u)) > 2.5"}, stop="far")
    whole = stopping.replace(events={**stopping.events, "up": "v[1] > 1"}, peaks=["energy"])
    if is_replay:
        run(stopping, tmp_path / "s", analysis=False)
    stop_at(monkeypatch, mark, number, whole, tmp_path / "s")
    run(whole, tmp_path / "s", analysis=False)
    monkeypatch.undo()
    run(whole, tmp_path / "fresh", analysis=False)
    found, fresh = (open_paths(tmp_path / name).load() for name in ("s", "fresh"))
    assert found.equals(fresh)
    assert 0 < (found.stop_time < 24).mean() < 1


@pytest.mark.usefixtures("_long_tiles")
def test_readers_see_a_part_and_a_damaged_note_is_computed_again(tmp_path, monkeypatch):
    stop_at(monkeypatch, "/from", 30, LINEAR, store := tmp_path / "s")
    done = open_paths(store).value.notnull().all("observable").squeeze()
    assert done.sum("time").values.tolist() == [8] * 20
    for note in store.glob("journal/*/from*"):
        note.write_bytes(note.read_bytes()[:-30])
    run(LINEAR, store, analysis=False)
    monkeypatch.undo()
    run(LINEAR, tmp_path / "fresh", analysis=False)
    assert_same_bits(store, tmp_path / "fresh")


@pytest.mark.slow
@pytest.mark.usefixtures("_long_tiles")
def test_every_kind_of_ensemble_gives_the_estimates_of_short_tiles(tmp_path, monkeypatch):
    rich = study(
        equation={"damping": "tanh(v)", "eta": 4},
        sweep=CELL | {"tau": ["1/4", "1/8"]},
        time={"end": 24},
        contraction={"u": "1"},
    )
    run(rich, tmp_path / "long")
    monkeypatch.undo()
    run(rich, tmp_path / "short")
    assert list(tmp_path.glob("long/*rotated*"))
    assert_same_estimates(tmp_path / "long", tmp_path / "short")
