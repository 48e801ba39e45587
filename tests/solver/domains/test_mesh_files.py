"""Meshes as they are really made and saved. Eigenvalues are compared with closed forms."""

import gzip

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
import skfem
import skfem.io.meshio
from scipy.spatial.transform import Rotation
from scipy.special import jn_zeros

from ergowave.solver import Equation, InputError, Noise, simulate
from ergowave.solver.domains import Ball, Disk
from ergowave.solver.domains.meshing import read_mesh
from ergowave.solver.domains.specification import domain_from

PI2 = np.pi**2
SQUARE = skfem.MeshTri().refined(3)
POINTS, TRIANGLES = SQUARE.p.T, SQUARE.t.T


def rectangle(left, right, rows=8):
    mesh = skfem.MeshTri.init_tensor(np.linspace(left, right, 5), np.linspace(0, 1, rows + 1))
    return mesh.p.T, mesh.t.T


@pytest.fixture
def saved(tmp_path):
    """Writes pieces, each of points and cells, into one file without fusing them."""

    def write(*pieces, kind="triangle"):
        starts = np.cumsum([0] + [len(points) for points, _ in pieces])
        points = np.concatenate([points for points, _ in pieces])
        cells = np.concatenate(
            [cells + start for (_, cells), start in zip(pieces, starts, strict=False)]
        )
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        meshio.write_points_cells(tmp_path / "mesh.vtu", points, [(kind, cells)])
        return tmp_path / "mesh.vtu"

    return write


def first(mesh):
    return mesh.first_eigenvalue


@pytest.mark.parametrize("gap", [0, 3e-17, 1e-6])
def test_pieces_that_touch_are_joined(saved, gap):
    path = saved(rectangle(-0.5, 0), rectangle(gap, 0.5))
    joined, apart = read_mesh(path), read_mesh(path, join=False)
    assert (first(joined), first(apart)) == pytest.approx((2 * PI2, 5 * PI2), rel=2e-3)
    assert ["joined at 9 places" in remark for remark in joined.remarks] == [True]
    assert apart.remarks == read_mesh(path, join=True).remarks == ()


def test_pieces_with_a_gap_stay_apart_and_the_user_is_told(saved):
    mesh = read_mesh(saved(rectangle(-0.5, 0), rectangle(0.01, 0.51)))
    assert first(mesh) == pytest.approx(5 * PI2, rel=2e-3)
    assert "2 separate pieces" in mesh.remarks[0]


def test_loose_triangles_are_joined(saved):
    path = saved(*((POINTS[corners], np.array([[0, 1, 2]])) for corners in TRIANGLES))
    assert first(read_mesh(path)) == pytest.approx(2 * PI2, rel=1e-3)


def test_a_slit_is_kept(saved, caplog):
    """The disk, cut along a radius, has λ₁ = π²."""
    disk = skfem.MeshTri.init_circle(5)
    points, cells = disk.p.T, disk.t.T.copy()
    on_slit = (np.abs(points[:, 1]) < 1e-12) & (points[:, 0] > 1e-12)
    below = points[cells].mean(axis=1)[:, 1] < 0
    cells[below] += len(points) * on_slit[cells[below]]
    path = saved((np.vstack([points, points]), cells))
    assert first(read_mesh(path)) == pytest.approx(PI2, rel=0.015)
    assert first(read_mesh(path, join=True)) == pytest.approx(jn_zeros(0, 1)[0] ** 2, rel=1e-3)
    simulate(Equation(path), Noise(), modes=1, tau=1, end=1)
    assert "has a slit" in caplog.text


def test_pieces_whose_nodes_do_not_match_are_refused(saved):
    path = saved(rectangle(-0.5, 0), rectangle(0, 0.5, rows=11))
    with pytest.raises(InputError, match=r"touch at \(0, .*do not match.*join = false"):
        read_mesh(path)
    assert first(read_mesh(path, join=False)) == pytest.approx(5 * PI2, rel=2e-3)


@pytest.mark.parametrize(
    "other",
    [(POINTS * 0.2 + 0.31, TRIANGLES), (np.add(POINTS, [0.99, 0.03]), TRIANGLES)],
    ids=["on", "rim"],
)
def test_an_overlap_is_named(saved, other):
    with pytest.raises(InputError, match=r"overlap at \("):
        read_mesh(saved((POINTS, TRIANGLES), other), join=False)


def test_blocks_of_hexahedra_are_joined(saved):
    block = skfem.io.meshio.to_meshio(skfem.MeshHex.init_tensor(*[np.linspace(0, 1, 5)] * 3))
    halves = [
        (block.points * [0.5, 1, 1] + [x, 0, 0], block.cells[0].data) for x in (0, 0.5 + 1e-9)
    ]
    assert first(read_mesh(saved(*halves, kind="hexahedron"))) == pytest.approx(3 * PI2, rel=0.01)


def round_mesh(dimension):
    mesh = skfem.MeshTri2.init_circle(2) if dimension == 2 else skfem.MeshTet2.init_ball(2)
    return mesh.doflocs.T, mesh.dofs.element_dofs.T


@pytest.mark.parametrize(("domain", "kind"), [(Disk(), "triangle6"), (Ball(), "tetra10")])
def test_curved_elements_stay_curved(saved, domain, kind):
    path = saved(round_mesh(domain.dimension), kind=kind)
    mesh, exact = read_mesh(path).with_modes(1), domain.basis(1)
    assert mesh.volume == pytest.approx(domain.volume, rel=2e-3)
    assert first(mesh) == pytest.approx(exact.eigenvalues[0], rel=5e-3)
    assert first(read_mesh(path, curved=False)) > 1.02 * exact.eigenvalues[0]

    directions = np.random.default_rng(0).normal(size=(200, domain.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert mesh.contains(0.995 * directions).all()
    assert not mesh.contains(1.002 * directions).any()
    points = directions * np.linspace(0, 0.995, 200)[:, None]
    np.testing.assert_allclose(mesh.basis(1).at(points), exact.at(points), atol=0.015)


def test_a_ring_of_curved_quadrilaterals_of_third_order(saved):
    """Its nodes come in an order of their own, and its edges bulge by more than it is thick."""
    on_edges = [(i, j) for i in range(4) for j in range(4) if bool(i % 3) != bool(j % 3)]
    corners, inner = [(0, 0), (3, 0), (3, 3), (0, 3)], [(1, 1), (1, 2), (2, 1), (2, 2)]
    radial, around = np.vstack([corners, np.random.default_rng(0).permutation(on_edges), inner]).T
    nodes = radial * 36 + (around + 3 * np.arange(12)[:, None]) % 36
    z = np.outer(np.linspace(1, 1.03, 4), np.exp(2j * np.pi * np.arange(36) / 36)).ravel()
    points = np.column_stack([z.real, z.imag])
    mesh = read_mesh(saved((points, nodes), kind="VTK_LAGRANGE_QUADRILATERAL"))
    assert mesh.volume == pytest.approx(np.pi * (1.03**2 - 1), rel=1e-3)
    assert mesh.contains(1.015 * points[:36]).all()


@pytest.mark.parametrize(
    ("turn", "told"),
    [
        (Rotation.from_euler("y", -90, degrees=True), "x is the file's y"),
        (Rotation.from_rotvec([0.3, 0.7, 0.2]), "tilted"),
    ],
)
def test_a_flat_mesh_in_another_plane(saved, turn, told):
    mesh = read_mesh(saved((turn.apply(np.pad(POINTS, [(0, 0), (0, 1)])).round(12), TRIANGLES)))
    assert (mesh.volume, first(mesh)) == pytest.approx((1, 2 * PI2), rel=1e-3)
    assert told in mesh.remarks[0]


def test_the_extent_is_shown_and_can_be_scaled(saved):
    path = saved((1000 * POINTS, TRIANGLES))
    assert "x from 0 to 1000" in domain_from(path).in_words
    assert first(domain_from({"mesh": path, "scale": "1e-3"})) == pytest.approx(2 * PI2, rel=1e-3)


def rows(table, sign=" "):
    return "".join(sign.join(f"{x:.12g}" for x in row) + "\n" for row in table)


def numbered(table):
    return np.column_stack([1 + np.arange(len(table)), table])


def labelled(table):
    return np.column_stack([table, np.zeros(len(table))])


def gmsh(path, partitioned=False):
    """Format 4.1 with all elements saved, of which only the surface is in a physical group."""
    count, surface = len(POINTS), 2 if partitioned else 1
    parts = (
        "$PartitionedEntities\n1\n0\n0 0 1 0\n2 2 1 1 1 0 0 0 1 1 0 0 0\n$EndPartitionedEntities\n"
    )
    path.write_text(
        '$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 1 "drum"\n$EndPhysicalNames\n'
        "$Entities\n1 0 1 0\n1 0 0 0 0\n1 0 0 0 1 1 0 1 1 0\n$EndEntities\n"
        f"{parts if partitioned else ''}"
        f"$Nodes\n1 {count} 1 {count}\n2 {surface} 0 {count}\n"
        f"{rows(1 + np.arange(count)[:, None])}{rows(labelled(POINTS))}$EndNodes\n"
        f"$Elements\n2 129 1 129\n0 1 15 1\n129 1\n2 {surface} 2 128\n"
        f"{rows(numbered(TRIANGLES + 1))}$EndElements\n",
        newline="\r\n" if partitioned else "\n",
    )


def freefem(path):
    path.write_text(
        f" {len(POINTS)} 128 1\n{rows(labelled(POINTS))}{rows(labelled(TRIANGLES + 1))}1 2 1\n"
    )


def medit(path):
    path.write_text(
        f'MeshVersionFormatted 0\n\nDimension\n2\n\nIdentifier\n"G=a;1, Date: today"\n\nVertices\n'
        f"{len(POINTS)}\n{rows(labelled(POINTS))}\nTriangles\n128\n{rows(labelled(TRIANGLES + 1))}"
        "\nSubDomainFromMesh\n1\n3 1 1 0\nEnd\n"
    )


def abaqus(path):
    """Two instances of one half, of second order; the second is shifted and turned."""
    half = skfem.MeshTri2.from_mesh(skfem.MeshTri(*(array.T for array in rectangle(0, 0.5))))
    path.with_name("nodes.inc").write_text(rows(numbered(half.doflocs.T), ", "))
    path.write_text(
        "*Heading\n** a comment\n*Part, name=Half\n*Node\n*Include, input=nodes.inc\n"
        f"*Element, type=CPS6M\n{rows(numbered(half.dofs.element_dofs.T + 1), ', ')}"
        "*Element, type=T2D2\n900, 1, 2\n*Nset, nset=all, generate\n1, 9, 1\n*End Part\n"
        "*Assembly, name=Assembly\n*Instance, name=A, part=Half\n*End Instance\n"
        "*Instance, name=B, part=Half\n1., 1., 0.\n1., 1., 0., 1., 1., 1., 180.\n*End Instance\n"
        "*End Assembly\n*Step\n*Node Output\nU,\n*End Step\n"
    )


def fenics(path):
    """The mesh, and a second grid of tags."""
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file["Mesh/topology"], file["Mesh/geometry"] = TRIANGLES, POINTS
    item = '<DataItem Dimensions="{}" Format="HDF">square.h5:/Mesh/{}</DataItem>'.format
    path.write_text(
        '<Xdmf Version="3.0"><Domain><Grid Name="mesh"><Topology TopologyType="Triangle">'
        f'{item("128 3", "topology")}</Topology><Geometry GeometryType="XY">'
        f"{item('81 2', 'geometry')}</Geometry></Grid>"
        '<Grid Name="tags"><Topology TopologyType="PolyLine"/></Grid></Domain></Xdmf>'
    )


def dolfin(path):
    meshio.write_points_cells(path.with_suffix(""), POINTS, [("triangle", TRIANGLES)])
    path.write_bytes(gzip.compress(path.with_suffix("").read_bytes()))


def exodus(path):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in {"nodes": 81, "elements": 128, "corners": 3}.items():
            file.createDimension(name, size)
        for axis, values in zip("xy", POINTS.T, strict=True):
            file.createVariable(f"coord{axis}", "f8", ("nodes",))[:] = values
        block = file.createVariable("connect1", "i4", ("elements", "corners"))
        block.elem_type, block[:] = "TRISHELL3", TRIANGLES + 1


WRITERS = [
    (gmsh, ".msh"),
    (lambda path: gmsh(path, partitioned=True), ".MSH"),
    (freefem, ".msh"),
    (medit, ".mesh"),
    (abaqus, ".inp"),
    (fenics, ".xdmf"),
    (dolfin, ".xml.gz"),
    (exodus, ".e"),
]


@pytest.mark.parametrize(("write", "ending"), WRITERS)
def test_files_as_their_programs_write_them(tmp_path, write, ending):
    write(path := tmp_path / f"square{ending}")
    mesh = read_mesh(path)
    assert mesh.in_words.endswith(" triangles, with x from 0 to 1, y from 0 to 1")
    assert (mesh.geometry.bulges, first(mesh)) == (None, pytest.approx(2 * PI2, rel=1e-3))


@pytest.mark.parametrize(("write", "ending"), WRITERS)
def test_a_file_that_is_cut_short_names_an_export(tmp_path, write, ending):
    write(path := tmp_path / f"square{ending}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"cut short.* \(.+\)\. Export it again"):
        read_mesh(path)


def test_what_is_no_mesh_names_the_way_to_one(tmp_path):
    (tmp_path / "drum.geo").write_text("Disk(1) = {0, 0, 0, 1};")
    with pytest.raises(InputError, match="mesh it with `gmsh"):
        read_mesh(tmp_path / "drum.geo")
    fenics(tmp_path / "square.xdmf")
    (tmp_path / "square.h5").unlink()
    with pytest.raises(InputError, match=r"square\.h5, which is missing"):
        read_mesh(tmp_path / "square.xdmf")


def quarter_annulus(path, keyword):
    """Between the radii 1 and 2, with nodes given by radius and degrees."""
    mesh = skfem.MeshTri.init_tensor(np.linspace(1, 2, 5), np.linspace(0, 90, 31))
    path.write_text(
        f"{keyword}\n{rows(numbered(mesh.p.T), ', ')}"
        f"*Element,\n** a comment\n  type=CPS3,\nelset=all,\n{rows(numbered(mesh.t.T + 1), ', ')}"
    )
    return path


@pytest.mark.parametrize("keyword", ["*NODE, SYSTEM=C", "*Node, nset=all,\n system = c"])
def test_abaqus_nodes_in_cylindrical_coordinates(tmp_path, keyword):
    mesh = read_mesh(quarter_annulus(tmp_path / "ring.inp", keyword))
    assert mesh.volume == pytest.approx(3 * np.pi / 4, rel=1e-3)


def test_abaqus_nodes_in_spherical_coordinates_are_refused(tmp_path):
    with pytest.raises(InputError, match="SYSTEM=S; import it"):
        read_mesh(quarter_annulus(tmp_path / "ring.inp", "*NODE, SYSTEM=S"))
