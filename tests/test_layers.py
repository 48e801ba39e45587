"""Imports go one way: between the three packages, and inside each of them and their folders."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest
from helpers import ROOT

LAYERS = {
    "": "solver pipeline flows",
    "solver": "basics formulas readers domains shapes noise problem inputs methods kernel schemes "
    "gaussian facts integrator coupling in_memory simulation __init__",
    "solver.kernel": "simd random lanes transforms coloured brownian stirring "
    "python_calls native relaxed_force matrix sparse grid system "
    "newton implicit surveys observe off_grid lookout control_path loop cost method "
    "wide assisted __init__",
    "pipeline": "run_errors display estimators study planning store worker execution filling "
    "statistics analysis limit report commands figures __init__",
    "flows": "quiet server_process home embedded_server run_states markdown card flow_log "
    "interrupts direct_runs serving watched definitions flow_runner cli __init__ __main__",
}
"""Lowest first. Each part may import only those before it."""

FOREIGN = {
    "solver": {"zarr", "dask", "distributed", "prefect", "xarray"},
    "solver.formulas": {"numba", "llvmlite"},
    "solver.domains": {"numba", "llvmlite"},
    "pipeline": {"prefect", "prefect_dask"},
    "pipeline.estimators": {"zarr", "dask", "distributed", "xarray"},
    "pipeline.planning": {"zarr", "dask", "distributed", "psutil", "os", "shutil", "time"},
}
"""Libraries that a folder must do without."""


def name_of(path):
    return ".".join(path.with_suffix("").parts)


def imports(path, source, root=ROOT):
    """The modules that a file imports, anywhere in it, whether relatively or not."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("ergowave.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(path.parts[: -node.level]) if node.level else []
            base += node.module.split(".") if node.module else []
            for alias in node.names:
                parts = [*base, alias.name]
                parts = parts[1:] if parts[0] == "ergowave" else parts
                is_module = (target := root.joinpath(*parts)).is_dir()
                is_module |= target.with_suffix(".py").exists()
                if not is_module:
                    parts.pop()
                yield ".".join([*parts, "__init__"] if root.joinpath(*parts).is_dir() else parts)


FILES = [
    path.relative_to(ROOT) for top in LAYERS[""].split() for path in (ROOT / top).rglob("*.py")
]
EDGES = {(name_of(p), other) for p in FILES for other in imports(p, (ROOT / p).read_text())}
FOLDERS = sorted({".".join(path.parts[:-1]) for path in FILES} | {""})


def parts_of(folder, edges):
    """The edges inside a folder, between its own files and subfolders."""
    prefix = f"{folder}." if folder else ""
    ours = set(map(name_of, FILES))
    for edge in edges:
        if all(name.startswith(prefix) and name in ours for name in edge):
            source, target = (name.removeprefix(prefix).split(".")[0] for name in edge)
            if source != target:
                yield source, target


def upward(folder, edges):
    order = LAYERS[folder].split()
    return {(a, b) for a, b in parts_of(folder, edges) if order.index(a) < order.index(b)}


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_go_down(folder):
    assert len(list(parts_of(folder, EDGES))) > 2
    assert upward(folder, EDGES) == set()


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_two_parts_of_a_folder_import_each_other(folder):
    sorter = graphlib.TopologicalSorter()
    for source, target in parts_of(folder, EDGES):
        sorter.add(source, target)
    order = list(sorter.static_order())  # raises, naming the cycle
    assert all(order.index(b) < order.index(a) for a, b in parts_of(folder, EDGES))


@pytest.mark.parametrize("folder", FOREIGN)
def test_a_folder_does_without_the_libraries_above_it(folder):
    used = {target.split(".")[0] for source, target in EDGES if source.startswith(f"{folder}.")}
    assert "dataclasses" in used
    assert not used & FOREIGN[folder]


@pytest.mark.parametrize(
    "line",
    [
        "from ..kernel.loop import advance",
        "from .. import kernel",
        "from ergowave.solver.kernel import loop",
        "def later():\n    import ergowave.solver.kernel.loop",
    ],
)
def test_an_import_that_goes_up_is_seen_however_it_is_written(line):
    path = Path("solver/domains/box.py")
    edges = [(name_of(path), target) for target in imports(path, line)]
    assert upward("solver", edges) == {("domains", "kernel")}


def test_no_two_files_have_one_name():
    names = Counter(path.stem.removesuffix("s") for path in FILES if not path.stem.startswith("__"))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_domains_ask_whether_one_is_a_mesh():
    asks = re.compile(r"isinstance\(.*\bMesh\b")
    assert asks.search("isinstance(domain := model.domain, Mesh)")
    found = [path for path in FILES if asks.search((ROOT / path).read_text())]
    assert [path for path in found if path.parts[:2] != ("solver", "domains")] == []
