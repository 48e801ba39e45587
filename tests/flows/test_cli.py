"""The command line gives the documented output and exit status."""

import json
import subprocess
import sys

import pytest
from helpers import HERE, study_file

from ergowave.flows.flow_runner import FlowRunner
from ergowave.pipeline import open_estimates, run
from ergowave.pipeline.execution.executor import Executor


def test_a_newcomers_first_commands(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init")[0] == 0
    written = (tmp_path / "study.toml").read_text()
    assert cli("init")[0] == 2
    assert (tmp_path / "study.toml").read_text() == written

    status, out, _ = cli("check", "study.toml", "--json")
    found = json.loads(out)
    assert [a["verdict"] for a in found["assumptions"]] == ["holds"] * 4
    assert (status, found["forecast"]["paths"]) == (0, 768)
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]

    status, out, err = cli("run", study_file(tmp_path), "--store", "out.zarr", *HERE)
    assert status == 0
    assert all(
        word in out for word in ("weak error", "Wasserstein", "LLN", "±", "Report: out-report.html")
    )
    assert "warning" in err
    assert "warning" not in out
    assert (tmp_path / "out-report/verdicts.tex").exists()

    found = json.loads(cli("status", "out.zarr", "--json")[1])
    assert (found["done"], found["missing"], found["failed"], found["complete"]) == (48, 0, 0, True)
    assert cli("analyze", "out.zarr", "--burn-in", "1/2", "--p", "3")[0] == 0
    estimates = open_estimates("out.zarr")
    assert (estimates.attrs["burn_in"], estimates.p.values.tolist()) == (1, [3])
    assert cli("report", "out.zarr", "--output", "pages/a.html")[0] == 0
    assert "Wasserstein, W3" in (tmp_path / "pages/a.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"sweep": {"seeds": 200, "modes": [8, 16]}, "time": {"end": 30}},
        {"sweep": {"modes": 2, "tau": "1/4"}, "equation": {"damping": "0", "eta": [*range(1, 13)]}},
    ],
    ids=["large cells", "tiny points"],
)
def test_the_forecast_of_disk_and_files_is_close(tmp_path, cli, changes):
    path = study_file(tmp_path, **changes)
    cost = json.loads(cli("check", path, "--json")[1])["forecast"]
    run(path, tmp_path / "s")
    blocks = [-(-each.stat().st_size // 4096) or 1 for each in (tmp_path / "s").rglob("*")]
    assert cost["disk_bytes"] == pytest.approx(4096 * sum(blocks), rel=0.3)
    assert cost["files"] == pytest.approx(len(blocks), rel=0.3)


@pytest.mark.parametrize(
    ("equation", "said"),
    [
        ({"damping": "v^3"}, "Note: The paper's assumption 1, that f is smooth"),
        ({"damping": "v^3", "reaction": "sin(u)", "mass": 2}, "cover a reaction term or a mass"),
    ],
)
def test_where_the_paper_stops_is_a_note_and_does_not_block(tmp_path, cli, equation, said):
    path = study_file(
        tmp_path, equation=equation, initial={"u": "0"}, sweep={"modes": 1, "tau": "2^-8"}
    )
    status, out, _ = cli("check", path, "--assumptions")
    assert (status, "Assumption 1 fails" in out) == (0, True)
    assert ("do not cover a reaction" in out) == ("reaction" in equation)
    status, _, err = cli("run", path, "--store", tmp_path / "s", "--no-analysis", *HERE)
    assert (status, said in err, "warning" in err) == (0, True, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--workers", "0"], "--workers must lie between"),
        (["--batch-size", "0"], "batch size"),
        (["--scheduler", "tcp://127.0.0.1:1", "--workers", "2"], "has its own workers"),
        (["--ui", "--no-prefect"], "cannot go with"),
        (["--store", "gs://bucket/a"], "a folder or an s3:// URL"),
        (["--store", "s3://key:secret@bucket/a"], "keep credentials out of the URL"),
        (["--cluster", "none.toml"], "cannot read none.toml"),
    ],
)
def test_bad_flags(tmp_path, cli, arguments, cause):
    status, _, err = cli("run", study_file(tmp_path), "--store", tmp_path / "s", *arguments)
    assert status == 2
    assert cause in err
    assert "secret" not in err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('class = "os.system"', "not a Dask cluster class"),
        ('class = "nowhere.Cluster"', "cannot import"),
        ('class = "distributed.LocalCluster"\nworker = 2', "did you mean 'workers'"),
        ('class = "distributed.LocalCluster"\nworkers = 2\n[adapt]', "not both"),
    ],
)
def test_bad_cluster_files(tmp_path, cli, text, cause):
    (tmp_path / "cluster.toml").write_text(text)
    status, _, err = cli(
        "run",
        study_file(tmp_path),
        "--store",
        tmp_path / "s",
        "--cluster",
        tmp_path / "cluster.toml",
    )
    assert status == 2
    assert cause in err


def test_help_imports_nothing_heavy():
    code = "import sys, ergowave.flows.cli as c; c.parser().format_help(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "argparse" in loaded
    assert not {"numpy", "prefect", "rich", "pydantic"} & set(loaded)


@pytest.mark.slow
def test_with_nothing_to_do_nothing_is_started_and_nothing_goes_unchecked(
    tmp_path, cli, monkeypatch
):
    command = "run", study_file(tmp_path), "--store", (store := tmp_path / "s")
    first, page = cli(*command, *HERE)[1], tmp_path / "s-report.html"
    started, written = [], page.stat().st_mtime_ns

    def plainly(self, work, compute, listener):
        started.append(work)
        return work.perform(Executor(), listener)

    monkeypatch.setattr(FlowRunner, "__call__", plainly)
    assert (cli(*command)[:2], started, page.stat().st_mtime_ns) == ((0, first), [], written)
    (tmp_path / "s-report/summary.csv").unlink()
    (store / "N2-tau1_4/u/zarr.json").unlink()
    assert (cli(*command)[0], started, cli("status", store, "--verify")[0]) == (0, [], 0)
    assert (tmp_path / "s-report/summary.csv").exists()
    (store / "N2-tau1_4/v/c.0.0.0").write_bytes(b"?")
    assert ("computing it again" in cli(*command)[2], len(started)) == (True, 1)
    cli("analyze", store, "--burn-in", 4)
    assert (cli(*command)[1], len(started)) == (first, 2)
