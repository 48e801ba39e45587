"""Metadata, coordinates and a mesh's eigenpairs: all of a store that is not paths.

Ergowave itself goes by the manifest. Metadata and coordinates are there for other readers, and are
derived from it, so a kill between two of them loses nothing.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ergowave.solver.domains import Domain, Mesh
from ergowave.solver.domains.boundaries import DIRICHLET, NEUMANN
from ergowave.solver.domains.simplices import Simplices

from ..planning.ensemble import Ensemble
from .chunks import digest, group_metadata, load_group, save_group, to_json, whole_array
from .location import Location
from .manifest import MESH, Manifest
from .tiles import tile_metadata

_MESH_AXES = {
    "vertices": ("vertex", "axis"),
    "elements": ("element", "corner"),
    "bulges": ("element", "edge", "axis"),
    "eigenvalues": ("mode",),
    "eigenvectors": ("node", "mode"),
}


def skeleton(manifest: Manifest, domain: Domain) -> Iterator[tuple[str, bytes]]:
    if manifest.group:
        yield "zarr.json", group_metadata({"point": manifest.point.labels})
    for e in manifest.ensembles.values():
        files = dict(_metadata(replace(e, trace=0.0, seconds=0.0)))
        coordinates = e.coordinates(manifest.study.observable_names, domain)
        for name, values in {"seed": manifest.seeds[: e.seeds], **coordinates}.items():
            files |= _coordinate(name, values.dtype, values.tobytes())
        yield from ((f"{e.name}/{key}", content) for key, content in files.items())


@lru_cache(maxsize=256)
def _metadata(e: Ensemble) -> dict[str, bytes]:
    """The same at every point."""
    files = {f"{name}/zarr.json": to_json(meta) for name, meta in tile_metadata(e).items()}
    return files | {"zarr.json": group_metadata(e.attributes)}


@lru_cache(maxsize=16)
def _coordinate(name: str, kind: np.dtype[Any], content: bytes) -> dict[str, bytes]:
    dimension = "mode" if name == "eigenvalue" else name
    return whole_array(name, [dimension], np.frombuffer(content, kind))


def outdated(location: Location, manifest: Manifest, domain: Domain) -> Iterator[tuple[str, bytes]]:
    """The files of the skeleton that the point at `location` lacks or has otherwise."""
    is_new = not location.children()
    for key, content in skeleton(manifest, domain):
        found = None if is_new else location.get(key)
        # Eigenvalues may differ in the last bit between machines.
        if found != content and not ("/eigenvalue/c" in key and _nearly(found, content)):
            yield key, content


def _nearly(found: bytes | None, content: bytes) -> bool:
    if found is None or len(found) != len(content) or found[:-4] == content[:-4]:
        return False
    a, b = (np.frombuffer(chunk[:-4], "<f8") for chunk in (found, content))
    return found[-4:] != content[-4:] and bool(np.allclose(a, b, rtol=1e-13, atol=0))


def _geometry(mesh: Mesh) -> dict[str, Any]:
    arrays = {name: getattr(mesh.geometry, name) for name in ("vertices", "elements", "bulges")}
    return {name: array for name, array in arrays.items() if array is not None}


def mesh_digest(mesh: Mesh) -> int:
    return digest(np.concatenate([array.ravel() for array in _geometry(mesh).values()]))


def mesh_arrays(mesh: Mesh) -> dict[str, Any]:
    return _geometry(mesh) | {"eigenvalues": mesh.eigenvalues, "eigenvectors": mesh.eigenvectors}


def mesh_from(arrays: Mapping[str, Any], remarks: Iterable[str] = ()) -> Mesh:
    parts = dict(arrays)
    eigenpairs = parts.pop("eigenvalues"), parts.pop("eigenvectors")
    boundary = NEUMANN if eigenpairs[0][0] == 0 else DIRICHLET
    return Mesh(Simplices(**parts), *eigenpairs, tuple(remarks), boundary)


def save_mesh(location: Location, mesh: Mesh) -> None:
    variables = {name: (_MESH_AXES[name], values) for name, values in mesh_arrays(mesh).items()}
    save_group(
        location.root, f"{MESH}{len(mesh.eigenvalues)}", variables, {"remarks": mesh.remarks}
    )


def load_mesh(location: Location, modes: int) -> Mesh:
    variables, attributes = load_group(location.root, f"{MESH}{modes}")
    arrays = {name: values for name, (_, values) in variables.items()}
    return mesh_from(arrays, attributes.get("remarks", ()))


def stored_domain(location: Location, manifest: Manifest) -> Domain:
    if manifest.mesh_modes:
        return load_mesh(location, manifest.mesh_modes[-1])
    return manifest.study.domain()
