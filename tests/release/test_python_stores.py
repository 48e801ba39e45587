"""Stores in which release a9889a1 may have run another function than the one that it names."""

import runpy
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from helpers import files

from ergowave.pipeline import open_estimates, open_paths, run
from ergowave.solver import InputError

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def made(tmp_path):
    zipfile.ZipFile(FIXTURES / "format-1-python.zip").extractall(tmp_path)
    return runpy.run_path(str(FIXTURES / "make_python_stores.py"))["damping"].__globals__


@pytest.mark.slow
def test_a_sound_store_is_checked_and_goes_on(tmp_path, made):
    store = tmp_path / "sound"
    assert "unchecked-python" in open_estimates(store).warning_codes
    assert "unchecked-python" not in run(made["sweep"](end=8), store).warning_codes
    run(made["sweep"](end=8), tmp_path / "fresh", analysis=False)
    xr.testing.assert_allclose(open_paths(store), open_paths(tmp_path / "fresh"), atol=1e-8)


def test_another_function_is_told_from_a_spoiled_store(tmp_path, made):
    made["GAIN"] = 2.0
    with pytest.raises(InputError, match=r"a different study: equation\.damping is"):
        run(made["sweep"](), tmp_path / "sound")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "time"), [("spoiled", 1), ("late", 8)])
def test_a_spoiled_store_is_refused(tmp_path, made, name, time):
    made["GAIN"], before = 2.0, files(tmp_path / name)
    with pytest.raises(InputError, match=f"differs at t = {time}.*Do not trust"):
        run(made["sweep"](), tmp_path / name)
    assert files(tmp_path / name) == before
