"""A store of an earlier format survives a kill at any write of its migration and its growth."""

import itertools
import runpy
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from ergowave import open_paths, run
from ergowave.pipeline.commands.status import status
from ergowave.pipeline.store import location, recasting

FIXTURES = Path(__file__).parent / "fixtures"


class Killed(BaseException):
    pass


def grown_study(version, kind, folder):
    made = runpy.run_path(str(FIXTURES / f"make_format_{version}.py"))
    return made["sweep"](kind, *[folder] * (version == 1), grown=True)


def killed_after(writes, monkeypatch, study, store):
    """Run the study, and return whether it was stopped before it had ended."""
    write, count = location._write_durably, itertools.count()

    def dying(*arguments):
        if next(count) >= writes:
            raise Killed
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(location, "_write_durably", dying)
        try:
            run(study, store, analysis=False)
        except (Killed, RuntimeError):
            return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize(("version", "kind"), [(1, "ball"), (2, "disk")])
def test_no_path_is_lost_and_nothing_looks_damaged(tmp_path, monkeypatch, version, kind):
    """Every ensemble is copied into new tiles too, as that of a pilot would be."""
    zipfile.ZipFile(FIXTURES / f"format-{version}-{kind}.zip").extractall(tmp_path)
    before, grown = open_paths(tmp_path / "store").load(), grown_study(version, kind, tmp_path)
    monkeypatch.setattr(recasting, "_is_scattered", lambda *_: True)
    formats = set()
    for writes in itertools.count(1):
        store = shutil.copytree(tmp_path / "store", tmp_path / str(writes))
        lazy = open_paths(store)
        if not killed_after(writes, monkeypatch, grown, store):
            break
        found = status(store, verify=True)
        formats.add(found["format"])
        assert found["damaged"] == []
        kept = open_paths(store).sel({dim: before[dim] for dim in before.indexes})
        for name in before:
            np.testing.assert_array_equal(kept[name], before[name])
        run(grown, store, analysis=False)
        # A tile that was killed just before its receipt is computed again, by this release.
        xr.testing.assert_allclose(lazy.load(), before, rtol=1e-8, atol=1e-8)
        assert status(store, verify=True)["complete"]
        with np.load(tmp_path / "grown.npz") as expected:
            for name, values in open_paths(store).items():
                np.testing.assert_allclose(values, expected[name], rtol=1e-8, atol=1e-8)
    assert formats == {version, 3}
    assert list(store.glob("*/u/0.0.0"))
