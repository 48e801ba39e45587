"""Stores that release 0.2.0 wrote open as they are, and go on with the same paths."""

import re
import runpy
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import files

from ergowave import open_estimates, open_paths, run

FIXTURES = Path(__file__).parent / "fixtures"
MADE = runpy.run_path(str(FIXTURES / "make_format_2.py"))
WITH_FACTS = runpy.run_path(str(FIXTURES / "make_format_2_facts.py"))
WITH_SHAPES = runpy.run_path(str(FIXTURES / "make_format_2_shapes.py"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", MADE["KINDS"])
def test_a_store_opens_and_extends_to_the_paths_that_its_own_release_gave(tmp_path, kind):
    store = unpacked(kind, tmp_path)
    assert np.isfinite(open_paths(store).value.sel(observable="quartic")).all()
    assert np.isfinite(open_estimates(store).ensemble_mean).all()
    run(MADE["sweep"](kind, grown=True), store, analysis=False)
    with np.load(tmp_path / "grown.npz") as expected:
        assert set(open_paths(store)) == set(expected)
        for name, values in open_paths(store).items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-8, atol=1e-8)


def unpacked(kind, folder):
    zipfile.ZipFile(FIXTURES / f"format-2-{kind}.zip").extractall(folder)
    return folder / "store"


@pytest.mark.slow
def test_what_it_noted_serves_where_the_functions_are_not_at_hand(tmp_path):
    store = unpacked("named", tmp_path)
    before, noted = files(store), open_estimates(store)
    assert files(store) == before
    assert {"free-mode", "heavy-tail"} <= set(noted.attrs["warning_codes"])
    again = run(WITH_FACTS["sweep"]("named"), store)
    assert again.attrs["warning_codes"] == noted.attrs["warning_codes"]
    np.testing.assert_array_equal(again.expectation, noted.expectation)
    assert np.isnan(noted.expectation.sel(observable="lyapunov1")).all()


def test_a_wrong_verdict_is_put_right_and_its_paths_go_on(tmp_path):
    store = unpacked("zero", tmp_path)
    has_mean = open_estimates(store).expectation.sel(observable="energy").notnull()
    assert has_mean.values.ravel().tolist() == [True, False]
    for each in (store, tmp_path / "fresh"):
        run(WITH_FACTS["sweep"]("zero", end=8), each)
    np.testing.assert_allclose(open_paths(store).u, open_paths(tmp_path / "fresh").u, atol=1e-12)


@pytest.mark.slow
def test_sampled_shapes_go_on_as_they_were_and_opening_says_how_far_off_they_are(tmp_path, caplog):
    store, grown = unpacked("shapes", tmp_path), WITH_SHAPES["sweep"](grown=True)
    open_paths(store)
    estimates = open_estimates(store)
    text = estimates.attrs["warnings"][estimates.attrs["warning_codes"].index("unresolved")]
    assert text in caplog.text
    assert re.search(r"samples shapes .* off by [\d.]+% at N = 8", text)
    for each in (store, tmp_path / "fresh"):
        run(grown, each, analysis=False)
    with np.load(tmp_path / "grown.npz") as expected:
        for name in "uv":
            np.testing.assert_allclose(
                open_paths(store)[name], expected[name], rtol=1e-8, atol=1e-8
            )
        assert np.abs(open_paths(tmp_path / "fresh").u - expected["u"]).max() > 0.1
