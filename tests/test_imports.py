"""The source folders load only as parts of `ergowave`, and leave their short names to users."""

import subprocess
import sys

import pytest
from helpers import ROOT, call

PACKAGES = {
    "api": "ergowave",
    "solver": "ergowave.solver",
    "pipeline": "ergowave.pipeline",
    "flows": "ergowave.flows",
}


@pytest.mark.parametrize("folder", PACKAGES)
def test_a_folder_refuses_to_load_under_its_own_name(folder):
    script = f"import sys\ntry: import {folder}\nfinally: print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert f"ImportError: import {PACKAGES[folder]}, not {folder}:" in done.stderr
    assert (done.returncode, done.stdout.strip()) == (1, "False")


def test_a_users_own_modules_keep_those_names(tmp_path):
    for folder in PACKAGES:
        (tmp_path / f"{folder}.py").write_text("OWNER = 'user'")
    script = (
        f"import {', '.join([*PACKAGES.values(), *PACKAGES])}\n"
        "print(api.OWNER, solver.OWNER, pipeline.OWNER, flows.OWNER, ergowave.simulate.__module__)"
    )
    printed = call(sys.executable, "-c", script, cwd=tmp_path).split()
    assert printed == [*["user"] * 4, "ergowave.solver.simulation"]
