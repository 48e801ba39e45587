import ast

import pytest
from helpers import ROOT

FORBIDDEN = {
    "solver": [
        "ergowave.pipeline",
        "ergowave.flows",
        "zarr",
        "dask",
        "distributed",
        "prefect",
        "xarray",
    ],
    "pipeline": ["ergowave.flows", "prefect"],
}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_go_one_way(layer):
    found = {name for path in (ROOT / layer).rglob("*.py") for name in imports(path.read_text())}
    assert "numpy" in found
    assert not [name for name in found if name.startswith(tuple(FORBIDDEN[layer]))]
