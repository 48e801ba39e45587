"""Metadata, coordinates and a mesh's eigenpairs: all of a store that is not paths.

Ergowave itself goes by the manifest. Metadata and coordinates are there for other readers, and are
derived from it, so a kill between two of them loses nothing.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ergowave.solver.domains import Domain, Mesh

from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError
from .chunks import digest, group_metadata, to_json, whole_array
from .location import Location
from .manifest import MESH, Manifest
from .sealed_groups import load_group, save_group
from .tiles import tile_metadata

_MESH_ROUNDING = 1e-11
"""The share of its coordinates by which one mesh may differ between CPUs. A tilted one is laid flat
along axes that are rounded to 12 digits."""

_MESH_AXES = {
    "vertices": ("vertex", "axis"),
    "elements": ("element", "corner"),
    "bulges": ("element", "edge", "axis"),
    "eigenvalues": ("mode",),
    "eigenvectors": ("node", "mode"),
}


def skeleton(manifest: Manifest, domain: Domain) -> Iterator[tuple[str, bytes]]:
    """Yield the key and the content of each of a point's files of metadata and coordinates."""
    if manifest.group:
        yield "zarr.json", group_metadata({"point": manifest.point.labels})
    for e in manifest.ensembles.values():
        files = dict(_metadata(replace(e, trace=0.0, seconds=0.0)))
        coordinates = e.coordinates(manifest.study.labels, domain)
        for name, values in {"seed": manifest.seeds_of(e), **coordinates}.items():
            files |= _coordinate(name, values.dtype, values.tobytes())
        yield from ((f"{e.name}/{key}", content) for key, content in files.items())


@lru_cache(maxsize=256)
def _metadata(e: Ensemble) -> dict[str, bytes]:
    """An ensemble's Zarr metadata files. They are cached, since all points have the same."""
    files = {f"{name}/zarr.json": to_json(meta) for name, meta in tile_metadata(e).items()}
    return files | {"zarr.json": group_metadata(e.attributes)}


@lru_cache(maxsize=16)
def _coordinate(name: str, kind: np.dtype[Any], content: bytes) -> dict[str, bytes]:
    dimension = "mode" if name == "eigenvalue" else name
    return whole_array(name, [dimension], np.frombuffer(content, kind))


def outdated(location: Location, manifest: Manifest, domain: Domain) -> Iterator[tuple[str, bytes]]:
    """The files of the skeleton that the point at `location` lacks or has otherwise."""
    files = dict(skeleton(manifest, domain))
    stored = location.get_all(files) if location.children() else {}
    for key, content in files.items():
        found = stored.get(key)
        # Eigenvalues may differ in the last bit between machines.
        if found != content and not ("/eigenvalue/c" in key and _nearly(found, content)):
            yield key, content


def damaged_in_skeleton(location: Location, manifest: Manifest, domain: Domain) -> Iterator[str]:
    """The keys of those files, less metadata that only lacks the attributes of format 3."""
    for key, content in outdated(location, manifest, domain):
        bare = key.endswith("zarr.json") and to_json(json.loads(content) | {"attributes": {}})
        if location.get(key) != bare:
            yield key


def _nearly(found: bytes | None, content: bytes) -> bool:
    """Whether two chunks of floats differ, but only by rounding. Each ends in a 4-byte checksum."""
    if found is None or len(found) != len(content) or found[:-4] == content[:-4]:
        return False
    a, b = (np.frombuffer(chunk[:-4], "<f8") for chunk in (found, content))
    return found[-4:] != content[-4:] and bool(np.allclose(a, b, rtol=1e-13, atol=0))


def mesh_digest(domain: Domain) -> int:
    """A checksum of the arrays that define the domain's shape."""
    arrays = [array.ravel() for array in domain.geometry_arrays().values()]
    return digest(np.concatenate(arrays or [np.zeros(0)]))


def is_stored_mesh(location: Location, manifest: Manifest, domain: Domain) -> bool:
    """Whether the domain is the store's mesh, but for the rounding of another CPU."""
    if mesh_digest(domain) == manifest.mesh_digests[0]:
        return True
    try:
        stored = load_mesh(location, manifest.mesh_modes[-1])
    except DamagedStoreError:
        return False
    old, new = stored.geometry_arrays(), domain.geometry_arrays()
    if old.keys() != new.keys() or not np.array_equal(old["elements"], new["elements"]):
        return False
    allowed = _MESH_ROUNDING * np.abs(old["vertices"]).max()
    return all(np.abs(old[name] - new[name]).max() <= allowed for name in old)


def eigenvector_digest(domain: Domain) -> int:
    return digest(domain.arrays()["eigenvectors"])


def save_mesh(location: Location, domain: Domain) -> None:
    arrays = domain.arrays()
    variables = {name: (_MESH_AXES[name], values) for name, values in arrays.items()}
    group = f"{MESH}{len(arrays['eigenvalues'])}"
    save_group(location.root, group, variables, {"remarks": domain.remarks})


def load_mesh(location: Location, modes: int) -> Mesh:
    variables, attributes = load_group(location.root, f"{MESH}{modes}")
    arrays = {name: values for name, (_, values) in variables.items()}
    return Mesh.from_arrays(arrays, attributes.get("remarks", ()))


def stored_domain(location: Location, manifest: Manifest) -> Domain:
    """A point's domain. A mesh comes from the store, with its eigenpairs, and not from its file."""
    if manifest.mesh_modes:
        return load_mesh(location, manifest.mesh_modes[-1])
    return manifest.study.domain()
