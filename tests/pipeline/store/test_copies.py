"""A store as file managers, `cp` and `tar` leave it."""

import shutil

import pytest
from helpers import assert_same_bits, call, contents, study

from ergowave.pipeline import run
from ergowave.pipeline.commands.status import status
from ergowave.pipeline.store import claim


def test_what_macos_leaves_on_exfat_is_no_data(tmp_path, monkeypatch):
    """It keeps the attributes of each new file or folder in a file beside it."""
    store, take = tmp_path / "s", claim._take

    def littered(*arguments):
        take(*arguments)
        for path in [path for path in store.rglob("*") if not path.name.startswith(".")]:
            path.with_name(f"._{path.name}").write_bytes(b"\x00\x05\x16\x07")

    monkeypatch.setattr(claim, "_take", littered)
    for seeds in (4, 12):
        run(study(sweep={"seeds": seeds}), store, analysis=False)
    assert (store / "._claim").exists()
    monkeypatch.undo()
    run(study(), tmp_path / "clean", analysis=False)
    assert_same_bits(store, tmp_path / "clean")
    assert status(store, verify=True)["damaged"] == []


@pytest.mark.slow
def test_a_copy_over_an_older_one_and_a_folder_out_of_an_archive(tmp_path):
    store, backup = tmp_path / "s", tmp_path / "backup"
    run(study(equation={"eta": [1, 2]}), store, analysis=False)
    call("cp", "-a", store, backup)
    run(study(equation={"eta": [1, 2]}, sweep={"modes": [2, 4, 8]}), store, analysis=False)
    call("cp", "-r", f"{store}/.", backup)
    assert contents(store).items() <= contents(backup).items()

    call("tar", "-cf", "s.tar", "s", cwd=tmp_path)
    for cell in store.glob("*/N4-tau1_8"):
        shutil.rmtree(cell)
        call("tar", "-xf", "s.tar", cell.relative_to(tmp_path), cwd=tmp_path)
        assert_same_bits(store, backup)
    assert cell.parent != store
    assert status(store, verify=True)["damaged"] == []
