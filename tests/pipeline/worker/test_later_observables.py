"""An observable that is added to a finished store is that of a fresh run."""

import numpy as np
import pytest
import xarray as xr
from helpers import HERE, assert_same_bits, contents, files, study, study_file

from ergowave.pipeline import RunError, estimate, open_estimates, open_paths, run
from ergowave.pipeline.filling import tasks
from ergowave.pipeline.planning import batches, tiling
from ergowave.pipeline.store.catalog_files import read_catalog
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.store.progress import Progress
from ergowave.pipeline.worker import replay_batch
from ergowave.solver import InputError
from ergowave.solver.schemes import midpoint

NEW = {"middle": "u(0.5)*v[1]", "quartic": "integral(v^4)"}
RICH = {
    "observables": {"old": "u[1]^2"},
    "contraction": {"u": "1", "seeds": 9},
    "solver": {"control_variate": True},
    "time": {"end": 24},
}


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_BYTES", 1 << 15)


def results_in(store):
    return {name: x for name, x in files(store).items() if name[0] == "N" and "/c." in name}


@pytest.mark.parametrize("scheme", ["backward-euler", midpoint.step])
@pytest.mark.slow
def test_it_equals_a_fresh_run_and_leaves_the_rest_alone(tmp_path, monkeypatch, scheme):
    first = study(**RICH).replace(scheme=scheme)
    whole = first.replace(observables=NEW)
    fresh = run(whole, tmp_path / "fresh")
    run(first, store := tmp_path / "later")
    assert len(list(store.glob("N4-tau1_8/receipt/c.*"))) > 1
    before = results_in(store)
    monkeypatch.setattr(tasks, "run_batch", None)
    later = run(whole, store)
    assert before.items() <= results_in(store).items()
    assert_same_bits(store, tmp_path / "fresh")
    second = (open_paths(s, start="contraction") for s in (store, tmp_path / "fresh"))
    xr.testing.assert_equal(*second)
    xr.testing.assert_allclose(later.compute(), fresh.compute(), rtol=1e-9)
    group = xr.open_zarr(store, group="N4-tau1_8-averaged8", consolidated=False)
    assert (
        group.average.values.tolist() == open_paths(store).average[-1, -1, ..., 8:].values.tolist()
    )


@pytest.mark.slow
def test_such_a_store_goes_on_growing(tmp_path):
    def largest(u, v):
        return np.abs(v).max()

    whole = study(
        equation={"eta": [1, 2]}, observables=NEW | {"largest": largest}, time={"end": 20}
    )
    run(whole, tmp_path / "fresh", analysis=False)
    stages = [
        study(sweep={"seeds": 3, "modes": 4}),
        study(sweep={"seeds": 5}, observables={"middle": NEW["middle"]}),
        study(observables={"quartic": NEW["quartic"]}, time={"end": 10}),
        whole.replace(eta=[2]),
    ]
    for stage in [*stages, whole]:
        run(stage, tmp_path / "s", analysis=False)
    assert_same_bits(tmp_path / "s", tmp_path / "fresh")
    with pytest.raises(InputError, match=r"observables.largest .* pass it again"):
        run(study(), tmp_path / "s")
    with pytest.raises(InputError, match=r"observables.middle is"):
        run(whole.replace(observables={"middle": "u(0.4)"}), tmp_path / "s")


def test_the_tiles_of_one_long_path_are_replayed_side_by_side(tmp_path, monkeypatch):
    one = study(sweep={"modes": 4, "tau": "1/8", "seeds": 1}, time={"end": 200})
    run(one, tmp_path, analysis=False)
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "run_replay", lambda *_: 1 / 0)
        with pytest.raises(RunError, match="ZeroDivisionError"):
            run(one.replace(observables=NEW), tmp_path, analysis=False)
    estimates = open_estimates(tmp_path)
    assert estimates.expectation.notnull().values.ravel().tolist() == [True] * 7 + [False] * 2
    assert {"unfinished", "not-finite"} & set(estimates.attrs["warning_codes"]) == {"unfinished"}

    progress = Progress.read(Location.of(tmp_path), read_catalog(Location.of(tmp_path)).first)
    replayed, _ = progress.manifest.additions_to("N4-tau1_8")
    monkeypatch.setattr(batches, "_SHORTEST", 0.0)
    chains = batches.plan_additions([replayed], progress.receipts, workers=100)
    assert list(map(len, chains)) == [1] * replayed.grid[1] != [1]


@pytest.mark.slow
def test_damage_to_it_is_found_and_mended(tmp_path, cli):
    store = tmp_path / "s"
    for observables in ({}, NEW):
        path = study_file(tmp_path, observables=observables, time={"end": 24})
        assert cli("run", path, "--store", store, "--no-analysis", *HERE)[0] == 0
    before = contents(store)
    for key in ("replayed7/value", "averaged7/average", "averaged7/receipt"):
        (store / f"N{2 if 'receipt' in key else 4}-tau1_8-{key}/c.0.0.0").write_bytes(b"?")
    status, out, _ = cli("status", store, "--verify")
    assert (status, out.count("damaged: ")) == (1, 3)
    assert cli("run", path, "--store", store, "--no-analysis", *HERE)[0] == 0
    assert contents(store) == before


def test_a_replay_that_drifts_is_put_back_on_the_stored_path(tmp_path, monkeypatch):
    run(study(), tmp_path, analysis=False)
    entry = replay_batch._Replayer._entry

    def nudged(*arguments):
        states, results = entry(*arguments)
        states[:, 0] += 0.01
        return states, results

    monkeypatch.setattr(replay_batch._Replayer, "_entry", nudged)
    run(study(observables={"first": "u[1]"}), tmp_path, analysis=False)
    paths = open_paths(tmp_path)
    gap = abs(paths.value.sel(observable="first", time=paths.snapshot) - paths.u.sel(mode=1))
    assert (gap.max(["modes", "tau", "seed"]) > 0).values.tolist() == [False, True, False, False]


def test_estimate_takes_one_too(tmp_path, monkeypatch):
    first = study(equation={"damping": "tanh(v)"})
    whole = first.replace(observables={"middle": "u(0.5)^2"})
    fresh = estimate(whole, tmp_path / "fresh", "middle", rtol=0.05)
    estimate(first, tmp_path / "later", rtol=0.05)
    monkeypatch.setattr(tasks, "run_batch", None)
    assert estimate(whole, tmp_path / "later", "middle", rtol=0.05) == fresh
