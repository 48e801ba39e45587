"""A cross computes only the two ladders, is complete without the other cells, and can grow."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_bits, study

from ergowave import InputError, open_estimates, open_paths, run
from ergowave.pipeline.commands.status import status

MODES, STEPS = [2, 3, 4], ["1/4", "1/8", "1/16"]


def sweep(cells="cross", modes=MODES, tau=STEPS, seeds=16, end=12, **sections):
    keys = {"modes": modes, "tau": tau, "seeds": seeds, "cells": cells}
    return study(sweep=keys, time={"end": end}, contraction={"v": "3", "seeds": 4}, **sections)


def held(store):
    """The number of seeds that have reached the end, by N and τ."""
    return open_paths(store).u.isel(snapshot=-1, mode=0).count("seed").values.tolist()


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    run(sweep("all"), store := tmp_path_factory.mktemp("grid"))
    return store


@pytest.mark.slow
def test_a_cross_has_the_grids_numbers_on_its_ladders_and_no_others(tmp_path, grid):
    cross, full = run(sweep(), tmp_path), open_estimates(grid)
    assert held(tmp_path) == cross.seeds_used.values.tolist() == [[0, 0, 16], [0, 0, 16], [16] * 3]
    assert (status(tmp_path)["complete"], status(tmp_path)["missing"]) == (True, 0)
    assert cross.attrs["complete"]
    assert "unfinished" not in cross.attrs["warning_codes"]
    for name in (
        "expectation_se",
        "wasserstein_upper",
        "strong_error",
        "contraction",
        "weak_order",
    ):
        expected = (
            full[name].where(cross.seeds_used > 0) if "tau" in full[name].dims else full[name]
        )
        assert np.array_equal(cross[name], expected, equal_nan=True), name


@pytest.mark.slow
def test_it_extends_to_the_grid_with_the_same_bits(tmp_path, grid):
    run(sweep(), tmp_path)
    estimates = run(sweep("all"), tmp_path)
    assert_same_bits(tmp_path, grid)
    xr.testing.assert_equal(estimates.wasserstein_upper, open_estimates(grid).wasserstein_upper)
    assert run(sweep(), tmp_path).seeds_used.min() == 16  # and a cross takes nothing away


@pytest.mark.slow
@pytest.mark.parametrize("cells", ["cross", "all"])
def test_a_finer_cross_keeps_the_old_cells_as_they_are(tmp_path, cells):
    run(sweep(cells, tau=STEPS[:2], seeds=8), tmp_path)
    estimates = run(sweep(observables={"late": "u[1]^2"}), tmp_path)
    first = 8 if cells == "all" else 0
    assert held(tmp_path) == [[first, 8, 16], [first, 8, 16], [16] * 3]
    assert estimates.seeds_used.values.tolist() == held(tmp_path)
    assert status(tmp_path)["complete"]
    assert (
        estimates.expectation.sel(observable="late").notnull() == (estimates.seeds_used > 0)
    ).all()
    assert np.isfinite(estimates.lln_error.isel(modes=0, tau=1, time=-1)).all()


@pytest.mark.slow
def test_cells_that_end_sooner_do_not_shorten_the_analysis(tmp_path):
    run(sweep("all", end=6), tmp_path)
    estimates = run(sweep(), tmp_path)
    assert (estimates.attrs["horizon"], estimates.attrs["complete"]) == (12, 1)
    assert estimates.seeds_used.values.tolist() == [[0, 0, 16], [0, 0, 16], [16] * 3]


@pytest.mark.slow
def test_a_smaller_cross_gets_its_own_cells(tmp_path):
    run(sweep(), tmp_path)
    run(sweep(modes=MODES[:2], tau=STEPS[:2], seeds=8), tmp_path)
    assert held(tmp_path) == [[0, 8, 16], [8, 8, 16], [16] * 3]
    assert status(tmp_path)["complete"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("word", "rest"), [("tau=1/16", {"tau": STEPS[:2]}), ("N=4", {"modes": MODES[:2]})]
)
def test_dropping_an_end_moves_the_cross(tmp_path, cli, word, rest):
    run(sweep(), store := tmp_path / "s")
    assert cli("drop", store, word, "--yes")[0] == 0
    assert (status(store)["complete"], status(store)["missing"] > 0) == (False, True)
    assert "unfinished" in open_estimates(store).attrs["warning_codes"]
    again, fresh = run(sweep(**rest), store), run(sweep(**rest), tmp_path / "fresh")
    assert status(store, verify=True)["complete"]
    xr.testing.assert_equal(again.expectation, fresh.expectation)


@pytest.mark.slow
def test_a_cell_beside_the_cross_can_be_dropped_for_good(tmp_path, cli):
    run(sweep(tau=STEPS[:2]), tmp_path)
    run(sweep(), tmp_path)
    assert cli("drop", tmp_path, "N=2", "tau=1/8", "--yes")[0] == 0
    assert held(tmp_path)[0] == [0, 0, 16]
    assert status(tmp_path)["complete"]


def test_another_word_is_refused():
    with pytest.raises(InputError, match=r'sweep.cells: expected "all", or "cross"'):
        sweep("diagonal")
