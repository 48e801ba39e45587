"""Stores that release 0.3.0 wrote open as they are, and go on with the same paths."""

import runpy
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import files

from ergowave import Study, estimate, open_estimates, open_paths, run

FIXTURES = Path(__file__).parent / "fixtures"
MADE = runpy.run_path(str(FIXTURES / "make_format_3.py"))


def unpacked(kind, folder):
    zipfile.ZipFile(FIXTURES / f"format-3-{kind}.zip").extractall(folder)
    return folder / "store"


@pytest.mark.parametrize("kind", MADE["KINDS"])
def test_a_store_opens_and_extends_to_the_paths_that_its_own_release_gave(tmp_path, kind):
    before = files(store := unpacked(kind, tmp_path))
    assert open_estimates(store).survival.sel(event="fast").notnull().any()
    assert files(store) == before
    run(MADE["grown"](store), store, analysis=False)
    with np.load(tmp_path / "grown.npz") as expected:
        assert set(open_paths(store)) == set(expected)
        for name, values in open_paths(store).items():
            size = np.abs(expected[name][np.isfinite(expected[name])]).max()
            np.testing.assert_allclose(values, expected[name], rtol=1e-7, atol=1e-8 * size)


def test_an_estimate_goes_on_from_its_loose_paths_in_each_well(tmp_path):
    store = unpacked("estimate", tmp_path)
    kept = {path: path.read_bytes() for path in store.glob("estimate/*loose/checkpoint/c.*")}
    assert any("well2" in str(path) for path in kept)
    found = estimate(Study(**MADE["SEARCH"]), store, "kinetic", rtol=0.2)
    assert kept == {path: path.read_bytes() for path in kept}
    with np.load(tmp_path / "found.npz") as first:
        assert abs(found.value - first["value"]) < first["error"] / 10
