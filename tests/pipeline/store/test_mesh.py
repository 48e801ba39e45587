import json
import shutil
import threading
from unittest import mock

import meshio
import numpy as np
import pytest
import skfem
import skfem.io.meshio
from helpers import assert_same_bits, study, study_file, write_mesh
from scipy.sparse.linalg import eigsh
from scipy.spatial.transform import Rotation
from scipy.special import jn_zeros

from ergowave.pipeline import Study, estimate, on_grid, open_paths, run, write_report
from ergowave.pipeline.commands.check import check
from ergowave.pipeline.display import patience
from ergowave.pipeline.display.listener import Listener
from ergowave.solver import InputError
from ergowave.solver.domains.meshing import read_mesh


def on_mesh(path, modes):
    return study(
        equation={"domain": {"mesh": str(path)}},
        sweep={"modes": modes, "tau": 0.25},
        initial={"u": "1 + x"},
    )


@pytest.mark.slow
def test_eigenpairs_are_kept_in_the_store_and_only_added_to(tmp_path):
    drum = write_mesh(tmp_path / "drum.msh", skfem.MeshTri.init_circle(3))
    run(on_mesh(drum, 2), tmp_path / "s")
    before = open_paths(tmp_path / "s").load()
    run(on_mesh(drum, [2, 6]), tmp_path / "s")
    whole = shutil.copytree(tmp_path / "s", tmp_path / "whole")
    next((tmp_path / "s").glob("mesh-*-6/eigenvectors/c*")).unlink()
    run(on_mesh(drum, [2, 6]), tmp_path / "s")
    assert_same_bits(tmp_path / "s", whole)

    write_mesh(drum, skfem.MeshTri.init_circle(2))
    with pytest.raises(InputError, match="another mesh"):
        run(on_mesh(drum, 6), tmp_path / "s")
    drum.unlink()
    after = open_paths(tmp_path / "s")
    assert after.u.sel(modes=[2], mode=[1, 2]).equals(before.u)
    np.testing.assert_allclose(
        after.u.sel(snapshot=0, modes=6, mode=[1, 2]), before.u.sel(snapshot=0, modes=2), atol=1e-12
    )
    assert np.isnan(
        on_grid(after.isel(seed=0, snapshot=1), x=[0.0, 0.9], y=0.9).u.values[0, 0]
    ).tolist() == [False, True]
    write_report(tmp_path / "s", tmp_path / "page.html")
    assert 'id="field"' in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("kind", "mesh", "first"),
    [
        ("quad", skfem.MeshQuad().refined(3), 2),
        ("triangle", skfem.MeshTri().refined(3), 2),
        ("tetra", skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 7)] * 3), 3),
        ("hexahedron", skfem.MeshHex.init_tensor(*[np.linspace(0, 1, 7)] * 3), 3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_kind_of_element(tmp_path, kind, mesh, first):
    source = skfem.io.meshio.to_meshio(mesh)
    order = np.random.default_rng(0).permutation(len(source.points))
    points = np.pad(source.points, [(0, 0), (0, 3 - mesh.dim())])[order]
    meshio.write_points_cells(
        tmp_path / "m.vtu", points, [(kind, np.argsort(order)[source.cells[0].data])]
    )
    assert read_mesh(tmp_path / "m.vtu").with_modes(1).eigenvalues[0] == pytest.approx(
        first * np.pi**2, rel=5e-3
    )


def test_the_ergodic_limit_on_a_mesh_is_near_that_on_the_disk(tmp_path):
    drum = write_mesh(tmp_path / "drum.vtu", skfem.MeshTri.init_circle(3))
    meshed, exact = (
        estimate(Study(equation={"domain": domain}, noise={"decay": 4}), tmp_path / name, rtol=0.01)
        for name, domain in (("a", {"mesh": drum}), ("b", {"shape": "disk"}))
    )
    zeros = np.concatenate([jn_zeros(abs(m), 30) for m in range(-60, 61)])
    truth = ((zeros / zeros.min()) ** -8).sum()
    assert abs(exact.value - truth) <= exact.error
    assert abs(meshed.value - truth) <= meshed.error


@pytest.mark.slow
def test_a_curved_mesh_and_its_remarks_are_kept_in_the_store(tmp_path):
    disk = skfem.MeshTri2.init_circle(2)
    points = np.pad(disk.doflocs.T, [(0, 0), (1, 0)])
    meshio.write_points_cells(tmp_path / "m.vtu", points, [("triangle6", disk.dofs.element_dofs.T)])
    run(on_mesh(tmp_path / "m.vtu", 1), tmp_path / "s", analysis=False)
    run(on_mesh(tmp_path / "m.vtu", 3), tmp_path / "s", analysis=False)
    with pytest.raises(InputError, match="another mesh"):
        run(
            study(equation={"domain": {"mesh": tmp_path / "m.vtu", "curved": False}}),
            tmp_path / "s",
        )
    (tmp_path / "m.vtu").unlink()
    paths = open_paths(tmp_path / "s")
    assert paths.eigenvalue[0] == pytest.approx(jn_zeros(0, 1)[0] ** 2, rel=1e-3)
    assert np.isfinite(on_grid(paths, x=0.99 * np.cos(0.2), y=0.99 * np.sin(0.2)).u).all()
    write_report(tmp_path / "s", tmp_path / "page.html")
    assert "yz plane" in (tmp_path / "page.html").read_text()


def test_a_coarse_mesh_gets_a_warning(tmp_path, cli):
    write_mesh(tmp_path / "drum.msh", skfem.MeshTri.init_circle(2))

    def warnings(modes):
        path = study_file(tmp_path, sweep={"modes": modes})
        path.write_text(
            path.read_text().replace("[equation]", '[equation]\ndomain = { mesh = "drum.msh" }')
        )
        return " ".join(json.loads(cli("check", path, "--json")[1])["warnings"])

    assert "too coarse for N = 30" in warnings(30)
    assert "too coarse" not in warnings(1)


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([[0, 0, 0], [1, 0, 0]], [("line", [[0, 1]])], "its elements are: line; .* physical group"),
        (
            [[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0]],
            [("triangle", [[0, 1, 2], [0, 1, 3]])],
            "has no volume",
        ),
        (
            [[0, 0, 0], [1, 0, 0], [0, 1, 0]],
            [("triangle", [[0, 1, 7]])],
            "a vertex that is not there",
        ),
        ([[0, 0, 0], [1, 0, 0], [0, np.nan, 0]], [("triangle", [[0, 1, 2]])], "not finite"),
        (
            [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]],
            [("triangle", [[0, 1, 2], [1, 2, 3]])],
            "a curved surface in space",
        ),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [("triangle", [[0, 1, 2]])], "0 inner nodes, too few"),
        (
            [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 2, 0]],
            [("triangle", [[0, 1, 2], [0, 1, 3], [0, 1, 4]])],
            "overlap",
        ),
    ],
)
def test_a_broken_mesh_gets_a_clear_error(tmp_path, points, cells, cause):
    meshio.write_points_cells(tmp_path / "m.vtu", np.array(points, dtype=float), cells)
    with pytest.raises(InputError, match=f"equation.domain: .*{cause}"):
        run(on_mesh(tmp_path / "m.vtu", 2), tmp_path / "s")


def test_a_file_that_is_no_mesh_gets_a_clear_error(tmp_path):
    (tmp_path / "m.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0")
    for name, cause in (
        ("m.msh", "not a mesh that can be read .*Export it again"),
        ("none.msh", "no mesh file"),
    ):
        with pytest.raises(InputError, match=cause):
            run(on_mesh(tmp_path / name, 2), tmp_path / "s")


@pytest.mark.parametrize("damping", ["0", "v^3"])
def test_ten_points_on_a_mesh_take_the_eigenproblems_of_one(tmp_path, damping):
    one = on_mesh(write_mesh(tmp_path / "drum.msh", skfem.MeshTri.init_circle(3)), 6)
    counts = []
    for eta in (1, [*range(1, 11)]):
        with mock.patch("scipy.sparse.linalg.eigsh", wraps=eigsh) as solver:
            check(one.replace(eta=eta, damping=damping))
        counts.append(solver.call_count)
    assert 0 < counts[0] == counts[1]


def test_a_slow_eigenproblem_is_named_while_it_runs(tmp_path, monkeypatch):
    heard, listener = threading.Event(), Listener()
    listener.note = lambda text: "eigenpair(s) on 256 elements" in text and heard.set()

    def slow(*arguments, **options):
        assert heard.wait(60)
        return eigsh(*arguments, **options)

    monkeypatch.setattr(patience, "FIRST_SECONDS", 0.01)
    monkeypatch.setattr(patience, "PAUSE_SECONDS", 0.01)
    monkeypatch.setattr("scipy.sparse.linalg.eigsh", slow)
    check(on_mesh(write_mesh(tmp_path / "drum.msh", skfem.MeshTri.init_circle(3)), 2), listener)
    assert heard.is_set()


def test_a_mesh_that_another_cpu_rounds_otherwise_is_the_same_mesh(tmp_path):
    """A tilted mesh is laid flat by BLAS. Moving its nodes by an ulp has the same effect."""
    square, turn = skfem.MeshTri().refined(2), Rotation.from_rotvec([0.3, 0.5, 0.1])
    points = turn.apply(np.pad(square.p.T, [(0, 0), (0, 1)]))

    def run_with(points, modes):
        meshio.write_points_cells(tmp_path / "tilted.vtu", points, [("triangle", square.t.T)])
        run(on_mesh(tmp_path / "tilted.vtu", modes), tmp_path / "s", analysis=False)

    run_with(points, 2)
    run_with(np.nextafter(points, 9), [2, 3])
    assert open_paths(tmp_path / "s").sizes["modes"] == 2
    with pytest.raises(InputError, match="another mesh"):
        run_with(points * (1 + 1e-9), [2, 3])
