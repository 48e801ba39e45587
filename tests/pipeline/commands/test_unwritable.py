"""Commands on a store that is read-only, full or in use."""

import errno
import os
import shutil

import pytest
from helpers import HERE, files, study, study_file

from ergowave import open_estimates, open_paths, run
from ergowave.pipeline.commands.status import status
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.store import location
from ergowave.pipeline.store.claim import claim


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run(study(), store := tmp_path_factory.mktemp("unwritable") / "s", analysis=False)
    return store


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "s")


def failing_writes(monkeypatch, number, until=lambda: False):
    write = location._write_durably

    def refusing(*arguments):
        if not until():
            raise OSError(number, os.strerror(number))
        write(*arguments)

    monkeypatch.setattr(location, "_write_durably", refusing)


@pytest.mark.parametrize("number", [errno.EROFS, errno.EACCES])
def test_a_run_with_nothing_to_do_needs_no_write(store, tmp_path, cli, monkeypatch, number):
    before = files(store)
    failing_writes(monkeypatch, number)
    assert run(study(), store).expectation.equals(open_estimates(store).expectation)
    code, _, err = cli("run", study_file(tmp_path, sweep={"seeds": 13}), "--store", store, *HERE)
    assert (code, "read-only; copy it" in err, files(store)) == (1, True, before)
    (store / "N2-tau1_4/u/c.0.0.0").write_bytes(b"?")
    code, _, err = cli("run", study_file(tmp_path), "--store", store, *HERE)
    assert (code, "N2-tau1_4/u/c.0.0.0" in err) == (1, True)


@pytest.mark.parametrize(("number", "code"), [(errno.ENOSPC, 1), (errno.EROFS, 0)])
def test_analyze_says_when_it_cannot_write(store, cli, monkeypatch, number, code):
    failing_writes(monkeypatch, number)
    found, out, err = cli("analyze", store)
    assert (found, "energy" in out, "are not kept" in err) == (code, True, True)


def test_analyze_says_when_the_store_is_in_use(store, cli):
    with claim(location.Location.of(store), Listener(), "run"):
        code, out, err = cli("analyze", store)
    assert (code, "energy" in out, "not kept" in err, "in use" in err) == (1, True, True, True)


def test_drop_frees_a_full_disk(store, original, cli, monkeypatch):
    full = len(files(store))
    failing_writes(monkeypatch, errno.ENOSPC, until=lambda: len(files(store)) < full)
    assert cli("drop", store, "tau=1/4")[0] == 2  # which has no terminal to ask on
    assert files(store) == files(original)
    assert cli("drop", store, "tau=1/4", "--yes")[0] == 0
    assert status(store, verify=True)["complete"]
    assert open_paths(store).equals(open_paths(original).sel(tau=[0.125]))
