"""Stores that release 0.2.0 wrote open as they are, and go on with the same paths."""

import runpy
import zipfile
from pathlib import Path

import numpy as np
import pytest

from ergowave import open_estimates, open_paths, run

FIXTURES = Path(__file__).parent / "fixtures"
MADE = runpy.run_path(str(FIXTURES / "make_format_2.py"))


@pytest.mark.parametrize("kind", MADE["KINDS"])
def test_a_store_opens_and_extends_to_the_paths_that_its_own_release_gave(tmp_path, kind):
    zipfile.ZipFile(FIXTURES / f"format-2-{kind}.zip").extractall(tmp_path)
    store = tmp_path / "store"
    assert np.isfinite(open_paths(store).value.sel(observable="quartic")).all()
    assert np.isfinite(open_estimates(store).ensemble_mean).all()
    run(MADE["sweep"](kind, grown=True), store, analysis=False)
    with np.load(tmp_path / "grown.npz") as expected:
        assert set(open_paths(store)) == set(expected)
        for name, values in open_paths(store).items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-8, atol=1e-8)
