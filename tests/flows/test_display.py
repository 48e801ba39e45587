"""What a caller in Python sees: in a pipe, on a terminal and in a real Jupyter kernel."""

import os
import pty
import subprocess
import sys

import nbformat
import pytest
from helpers import study_file
from nbclient import NotebookClient

pytestmark = pytest.mark.slow
QUIET = {"initial": {"u": "0"}, "equation": {"damping": "0"}, "sweep": {"seeds": 16}}


@pytest.mark.parametrize("workers", [None, 2])
def test_a_flow_prints_its_warnings_and_no_librarys_log(tmp_path, workers):
    study_file(tmp_path, **QUIET)
    (tmp_path / "script.py").write_text(
        "from ergowave.flows import run_study\n"
        "if __name__ == '__main__':\n"
        f"    run_study('study.toml', 's.zarr', workers={workers}, worker_timeout='2m')\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    lines = (done.stdout + done.stderr).splitlines()
    assert done.returncode == 0
    assert any("hides the spatial order" in line for line in lines)
    assert [line for line in lines if "WARNING | ergowave" not in line] == []


@pytest.mark.parametrize("on_terminal", [True, False])
def test_a_bar_is_drawn_only_on_a_terminal(tmp_path, on_terminal):
    study_file(tmp_path, **QUIET)
    command = [sys.executable, "-c", "import ergowave; ergowave.run('study.toml', 's.zarr')"]
    screen, terminal = pty.openpty() if on_terminal else os.pipe()
    environment = {k: v for k, v in os.environ.items() if "COLOR" not in k} | {"TERM": "xterm"}
    subprocess.run(command, cwd=tmp_path, stderr=terminal, env=environment, check=True)
    os.set_blocking(screen, False)
    assert (b"Simulating" in os.read(screen, 1 << 16)) == on_terminal


def test_a_notebook_gets_one_bar_for_each_call_and_then_tables(tmp_path):
    study_file(tmp_path)
    sources = [
        "import ergowave\nergowave.summary(ergowave.run('study.toml', 's.zarr'))",
        "ergowave.estimate('study.toml', 's.zarr', rtol=0.002)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    shown = []

    class Recording(NotebookClient):
        def process_message(self, message, *rest):
            if "<progress" in str(message["content"].get("data")):
                shown.append(message["msg_type"])
            return super().process_message(message, *rest)

    Recording(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert (shown.count("display_data"), "update_display_data" in shown) == (2, True)
    for cell in notebook.cells:
        assert "<progress" not in str(cell.outputs)
        assert "<table>" in cell.outputs[-1].data["text/html"]
