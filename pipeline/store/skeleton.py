"""Metadata, coordinates and a mesh's eigenpairs: all of a store that is not paths.

Ergowave itself goes by the manifest. Metadata and coordinates are there for other readers, and are
derived from it, so a kill between two of them loses nothing.
"""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ergowave.solver.domains import Domain, Mesh
from ergowave.solver.times import show, time_stamps

from ..study.domain import domain_of
from .arrays import digest, group_metadata, load_group, save_group, to_json, whole_array
from .location import Location
from .manifest import MESH, Manifest
from .tiles import tile_metadata

_MESH_AXES = {
    "vertices": ("vertex", "axis"),
    "elements": ("element", "corner"),
    "eigenvalues": ("mode",),
    "eigenvectors": ("node", "mode"),
}


def skeleton(manifest: Manifest, domain: Domain) -> Iterator[tuple[str, bytes]]:
    encoded: dict[Any, dict[str, bytes]] = {}
    for e in manifest.ensembles.values():
        interval, lags = e.steps * e.tau, range(e.widths["diagnostic"] - 1)
        coordinates = {
            "seed": manifest.seeds[: e.seeds],
            "time": time_stamps(e.records, interval),
            "snapshot": time_stamps(e.records // e.stride, e.stride * interval),
            "mode": np.arange(1, e.modes + 1),
            "eigenvalue": domain.basis(e.modes).eigenvalues,
            "observable": np.array(manifest.study.observable_names),
            "item": np.array(["dissipation", *(f"increment_{1 << lag}" for lag in lags)]),
        }
        files = {f"{name}/zarr.json": to_json(meta) for name, meta in tile_metadata(e).items()}
        for name, values in coordinates.items():
            if (key := (name, len(values))) not in encoded:
                encoded[key] = whole_array(name, ["mode" if name == "eigenvalue" else name], values)
            files |= encoded[key]
        files["zarr.json"] = group_metadata(
            {"modes": e.modes, "tau": show(e.tau), "role": e.role, "coordinates": "eigenvalue"}
        )
        yield from ((f"{e.name}/{key}", content) for key, content in files.items())


def outdated(location: Location, manifest: Manifest, domain: Domain) -> Iterator[tuple[str, bytes]]:
    """The files of the skeleton that the store lacks or has otherwise."""
    for key, content in skeleton(manifest, domain):
        found = location.get(key)
        # Eigenvalues may differ in the last bit between machines.
        if found != content and not ("/eigenvalue/c" in key and _nearly(found, content)):
            yield key, content


def _nearly(found: bytes | None, content: bytes) -> bool:
    if found is None or len(found) != len(content) or found[:-4] == content[:-4]:
        return False
    a, b = (np.frombuffer(chunk[:-4], "<f8") for chunk in (found, content))
    return found[-4:] != content[-4:] and bool(np.allclose(a, b, rtol=1e-13, atol=0))


def mesh_digest(mesh: Mesh) -> int:
    return digest(np.concatenate([mesh.vertices.ravel(), mesh.elements.ravel()]))


def save_mesh(location: Location, mesh: Mesh) -> None:
    variables = {name: (_MESH_AXES[name], values) for name, values in asdict(mesh).items()}
    save_group(location, f"{MESH}{len(mesh.eigenvalues)}", variables, {})


def load_mesh(location: Location, modes: int) -> Mesh:
    variables, _ = load_group(location, f"{MESH}{modes}")
    return Mesh(**{name: values for name, (_, values) in variables.items()})


def stored_domain(location: Location, manifest: Manifest) -> Domain:
    if manifest.mesh_modes:
        return load_mesh(location, manifest.mesh_modes[-1])
    return domain_of(manifest.study)
