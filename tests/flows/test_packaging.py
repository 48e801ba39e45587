"""Installed from a wheel or from git, beside a user's own solver.py."""

import os
import re
import shutil
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
from helpers import HERE, ROOT, call
from packaging.requirements import Requirement

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(tmp_path, source):
    project = tmp_path / "project"
    for name in ("api", "solver", "pipeline", "flows"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", project)
        (package,) = project.glob("dist/*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
            call("git", *step, cwd=project)
        package = f"git+file://{project}"

    # The libraries come from this environment, by a path that does not run its .pth hooks.
    venv.create(environment := tmp_path / "environment")
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin/python"
    call(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        package,
    )

    (work := tmp_path / "work").mkdir()
    for name in ("solver.py", "pipeline.py", "flows.py"):
        (work / name).write_text("raise SystemExit('the wrong module')")
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(work)}}
    assert str(site) in call(
        python, "-c", "import ergowave; print(ergowave.__file__, ergowave.run)", **options
    )
    call(environment / "bin/ergowave", "init", **options)
    study = (work / "study.toml").read_text()
    (work / "study.toml").write_text(
        study.replace("[3, 5, 7, 10]", "4").replace(', "1/512", "1/1024", "1/2048"', "")
    )
    assert "LLN" in call(
        environment / "bin/ergowave", "run", "study.toml", "--store", "s.zarr", *HERE, **options
    )
    assert (work / "s-report.html").exists()


def test_no_minor_release_of_numba_is_admitted_before_it_is_tested():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (admitted,) = (
        r.specifier for r in map(Requirement, required) if r.name == "numba" and not r.marker
    )
    major, minor = re.search(
        r"^numba==(\d+)\.(\d+)", (ROOT / "constraints.txt").read_text(), re.M
    ).groups()
    assert f"{major}.{minor}" in admitted
    assert f"{major}.{int(minor) + 1}" not in admitted


@pytest.mark.parametrize(
    ("package", "last_wheel", "next_release"),
    [("numba", "0.62.1", "0.63"), ("netcdf4", "1.7.4", "1.7.6"), ("cryptography", "48.0.1", "49")],
)
def test_an_intel_mac_gets_the_last_wheels(package, last_wheel, next_release):
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pinned = re.findall(r"^\w.*", (ROOT / "constraints.txt").read_text(), re.M)

    def admits(version, lines, machine):
        system = {"sys_platform": "darwin", "platform_machine": machine}
        ours = [r for r in map(Requirement, lines) if r.name.lower() == package]
        return all(
            version in r.specifier for r in ours if not r.marker or r.marker.evaluate(system)
        )

    assert admits(last_wheel, required + pinned, "x86_64")
    assert not admits(next_release, required, "x86_64")
    assert admits(next_release, required, "arm64")
