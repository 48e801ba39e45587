"""Mesh files. meshio reads them, with help where it refuses what the usual programs write."""

import contextlib
import gzip
import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...basics.errors import InputError
from .abaqus import read_abaqus
from .cells import Cells, MeshFile

MAX_BYTES = 256 << 20

_GMSH_EXPORT = (
    "gmsh's own format works, with complete elements, and `gmsh FILE -save -o mesh.msh` converts "
    "most others to it"
)
_EXPORTS = {
    ".geo": "it is a geometry: mesh it with `gmsh FILE -2`, or -3 for a solid",
    ".edp": 'it is a script: add savemesh(Th, "domain.msh") to it, and give that file',
    ".h5": "give the .xdmf file that goes with it",
    ".bp": "write the mesh with dolfinx.io.XDMFFile",
    ".cae": "write an input file (.inp) from the job",
    ".odb": "give the job's input file (.inp)",
    ".mphtxt": "export the mesh from COMSOL as a NASTRAN file (.nas)",
}
_EXPORTS |= dict.fromkeys([".step", ".stp", ".iges", ".igs", ".brep"], _EXPORTS[".geo"])
_GMSH_EXTRAS = re.compile(
    rb"\$(PhysicalNames|\w*Entities|Periodic|\w+Data)\s.*?\n\$End\1\s", re.DOTALL
)
_EXODUS_SHAPES = {"TRI": "triangle", "QUA": "quad", "TET": "tetra", "HEX": "hexahedron"}
_EXODUS_SHAPES |= {"WED": "wedge", "PYR": "pyramid", "BAR": "line", "BEA": "line", "EDG": "line"}
_MEDIT_SHAPES = {
    "Triangles": ("triangle", 3),
    "Quadrilaterals": ("quad", 4),
    "Tetrahedra": ("tetra", 4),
    "Hexahedra": ("hexahedron", 8),
    "TrianglesP2": ("triangle", 6),
    "TetrahedraP2": ("tetra", 10),
}


def read_file(path: Path) -> MeshFile:
    """Read a mesh file in the format that its ending names, or say how to export it instead."""
    if not path.exists():
        raise InputError(f"there is no mesh file {path}")
    if path.suffix.lower() in _EXPORTS:
        raise InputError(f"{path} is no mesh that can be read; {_EXPORTS[path.suffix.lower()]}")
    _check_size(path, path.stat().st_size)
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            return _READERS.get(path.suffix.lower(), _by_meshio)(path)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{path} needs {error.name}: install Ergowave's `mesh` extra") from None
    except (Exception, SystemExit) as error:  # meshio exits when no format fits
        said = chatter.getvalue().partition("Error:")[0]
        cause = " ".join((said if isinstance(error, SystemExit) else repr(error)).split())[:200]
        raise InputError(
            f"{path} is cut short, or is not a mesh that can be read "
            f"({cause or 'its content does not fit its name'}). Export it again; {_GMSH_EXPORT}"
        ) from None


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of 256 MiB")


def _by_meshio(path: Path, form: str | None = None) -> MeshFile:
    import meshio

    mesh = meshio.read(path, form)
    cells = [
        Cells(_shape(block.type), np.asarray(block.data, dtype=np.int64)) for block in mesh.cells
    ]
    return MeshFile(np.asarray(mesh.points, dtype=float), cells)


def _shape(kind: str) -> str:
    plain = kind.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    return {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}.get(plain, plain)


def _of_copy(content: bytes, name: str, read: Callable[[Path], MeshFile]) -> MeshFile:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / name).write_bytes(content)
        return read(copy)


def _msh(path: Path) -> MeshFile:
    """Read a .msh file of gmsh, FreeFem or ANSYS, which all use this ending."""
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    if content[:1].isdigit():
        return _freefem(content)
    if not content.startswith(b"$"):
        return _by_meshio(path, "ansys")
    # meshio trips over partitions, and over groups that hold only some of the elements.
    bare = _GMSH_EXTRAS.sub(b"", content + b"\n")
    return _of_copy(bare, "bare.msh", lambda copy: _by_meshio(copy, "gmsh"))


def _freefem(content: bytes) -> MeshFile:
    """Read FreeFem's format: three counts, then vertices and triangles, each with a label."""
    numbers = np.array(content.replace(b"D", b"E").split(), dtype=float)
    vertices, triangles = map(int, numbers[:2])
    points, rest = np.split(numbers[3:], [3 * vertices])
    nodes = rest[: 4 * triangles].reshape(triangles, 4)[:, :3].astype(np.int64) - 1
    return MeshFile(points.reshape(vertices, 3)[:, :2], [Cells("triangle", nodes)])


def _medit(path: Path) -> MeshFile:
    """Read a Medit file, by hand if FreeFem or gmsh wrote sections that meshio does not know."""
    with contextlib.suppress(Exception, SystemExit):
        if (found := _by_meshio(path)).cells:
            return found
    words = re.sub(r'#.*|"[^"]*"', "", path.read_text(errors="replace")).split()

    def rows(section: str, width: int) -> Any:
        first = words.index(section) + 2
        count = int(words[first - 1])
        table = np.array(words[first : first + count * (width + 1)], dtype=float)
        return table.reshape(count, width + 1)[:, :width]

    cells = [
        Cells(shape, rows(section, width).astype(np.int64) - 1)
        for section, (shape, width) in _MEDIT_SHAPES.items()
        if section in words
    ]
    return MeshFile(rows("Vertices", int(words[words.index("Dimension") + 1])), cells)


def _xdmf(path: Path) -> MeshFile:
    """Read the first grid of an XDMF file. FEniCS adds further ones, for tags and functions."""
    root = ElementTree.parse(path).getroot()
    for grid in root.iter("Grid"):
        parts = [part for part in grid if part.tag in ("Topology", "Geometry")]
        if len(parts) == 2:
            break
    else:
        raise InputError(f"{path} has no grid with a geometry; give the file that has the mesh")
    for item in (item for part in parts for item in part.iter("DataItem")):
        if item.get("Format") in ("HDF", "Binary"):
            item.text = str(path.resolve().parent / (item.text or "").strip())
            if not Path(data := item.text.rsplit(":/", 1)[0]).exists():
                raise InputError(f"{path} keeps its numbers in {data}, which is missing")
    bare = ElementTree.Element("Xdmf", root.attrib)
    ElementTree.SubElement(ElementTree.SubElement(bare, "Domain"), "Grid").extend(parts)
    return _of_copy(ElementTree.tostring(bare), "bare.xdmf", _by_meshio)


def _exodus(path: Path) -> MeshFile:
    """Read an Exodus file directly, since meshio knows too few of its names for elements."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        arrays = file.variables
        axes = [arrays[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in arrays]
        cells = []
        for block in (arrays[name] for name in arrays if name.startswith("connect")):
            kind, nodes = block.elem_type.upper(), block[:].astype(np.int64) - 1
            if kind.startswith("SHELL"):
                kind = "TRI" if nodes.shape[1] % 3 == 0 and nodes.shape[1] < 9 else "QUAD"
            cells.append(Cells(_EXODUS_SHAPES.get(kind[:3], kind.lower()), nodes))
        return MeshFile(np.array(axes or arrays["coord"][:], dtype=float).T, cells)


def _unzipped(path: Path) -> MeshFile:
    with gzip.open(path) as file:
        content = file.read(MAX_BYTES + 1)
    _check_size(path, len(content))
    read = _READERS.get(Path(path.stem).suffix.lower(), _by_meshio)
    return _of_copy(content, path.stem, read)


_READERS: dict[str, Callable[[Path], MeshFile]] = {
    ".msh": _msh,
    ".msh2": _msh,
    ".msh4": _msh,
    ".mesh": _medit,
    ".xdmf": _xdmf,
    ".xmf": _xdmf,
    ".inp": read_abaqus,
    ".gz": _unzipped,
    **dict.fromkeys([".e", ".exo", ".ex2", ".g"], _exodus),
}
