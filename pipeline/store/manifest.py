"""The root attributes, which say what the store is meant to hold. Only the driver writes them."""

import zlib
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

import numpy as np

from ergowave.solver.arrays import Integers
from ergowave.solver.errors import InputError
from ergowave.solver.model import Linearization
from ergowave.solver.theory.assumptions import Assumption

from ..ensemble import Ensemble, Role
from ..errors import DamagedStoreError
from ..study.file import study_from_mapping
from ..study.schema import Study
from .arrays import group_metadata, read_attributes, to_json
from .formats import FORMAT_VERSION, migrated
from .location import CLAIM, Location

ESTIMATE = "estimate"
"""The store inside a store, where `ergowave estimate` works."""

ESTIMATES = "estimates"
"""The group that holds the last analysis."""

MESH = "mesh-eigenpairs-"

_HARMLESS = {CLAIM, ESTIMATE, ".DS_Store", "lost+found"}


@dataclass(frozen=True)
class Manifest:
    sections: dict[str, Any]
    """The study, widened to everything that was ever asked of this store."""
    seed_runs: list[list[int]]
    """The seeds in stored order, which is their order of arrival, as [first, stop) runs."""
    ensembles: dict[str, Ensemble]
    assumptions: list[Assumption]
    has_reaction: bool
    probe_modes: int
    """The size of the states on which Python observables are fingerprinted."""
    control: Linearization | None = None
    """The equation of the control path, if there is one."""
    linearization: Linearization | None = None
    """The linear equation that gives the time scales. Format 1 has none."""
    mesh_modes: list[int] = field(default_factory=list)
    """The numbers of eigenpairs that a mesh has had."""
    mesh_digests: list[int] = field(default_factory=list)
    """Of its geometry, and of its eigenvectors."""
    complete: bool = False
    """All tiles have been written, so a missing receipt is damage."""
    crashes: list[str] = field(default_factory=list)
    versions: list[dict[str, str]] = field(default_factory=list)
    stored_format: int = field(default=FORMAT_VERSION, compare=False)
    """Of the store that this was read from."""

    @cached_property
    def study(self) -> Study:
        return study_from_mapping(self.sections)

    @cached_property
    def seeds(self) -> Integers:
        return np.concatenate([np.arange(first, stop) for first, stop in self.seed_runs])

    def cell(self, modes: int, tau: Fraction, role: Role = "main") -> Ensemble:
        return self._by_cell[role, modes, tau]

    def find(self, modes: int, tau: Fraction, role: Role) -> Ensemble | None:
        return self._by_cell.get((role, modes, tau))

    @cached_property
    def _by_cell(self) -> dict[tuple[Role, int, Fraction], Ensemble]:
        return {(e.role, e.modes, e.tau): e for e in self.ensembles.values()}

    def save(self, location: Location) -> None:
        attributes = asdict(self)
        attributes["study"] = attributes.pop("sections")
        del attributes["stored_format"]
        for ensemble in attributes["ensembles"].values():
            ensemble["tau"] = str(ensemble["tau"])
        header = {"ergowave_format": FORMAT_VERSION, "checksum": zlib.crc32(to_json(attributes))}
        if location.get("zarr.json") != (content := group_metadata(header | attributes)):
            location.put("zarr.json", content)


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in ("ergowave", "numba", "numpy", "zarr")}


def runs_of(seeds: Integers) -> list[list[int]]:
    pieces = np.split(seeds, np.flatnonzero(np.diff(seeds) != 1) + 1)
    return [[int(piece[0]), int(piece[-1]) + 1] for piece in pieces]


def find_manifest(location: Location) -> Manifest | None:
    """None where a new store may be made. Anything else that is not a store is refused."""
    try:
        attributes = read_attributes(location)
        others = location.children() - _HARMLESS if attributes is None else set()
        others = {name for name in others if not name.startswith(MESH)}
    except ValueError:
        raise DamagedStoreError(_damaged(location)) from None
    except NotADirectoryError:
        raise InputError(f"{location} is a file, not a store; name a folder") from None
    except InputError:
        raise
    except Exception as error:  # each file system has errors of its own
        raise InputError(f"cannot read {location}: {error}") from None
    if attributes is None and not others:
        return None
    if attributes is None or "ergowave_format" not in attributes:
        raise InputError(
            f"{location} is not an Ergowave store, and is not empty; name a new folder or a store"
        )
    if (found := attributes.pop("ergowave_format")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{location} has format {found}, newer than format {FORMAT_VERSION}, which this "
            "version reads; upgrade Ergowave"
        )
    if attributes.pop("checksum", None) != zlib.crc32(to_json(attributes)):
        raise DamagedStoreError(_damaged(location))
    attributes = migrated(attributes, found)
    attributes["sections"] = attributes.pop("study")
    for key in ("control", "linearization"):
        attributes[key] = attributes[key] and Linearization(**attributes[key])
    attributes["assumptions"] = [Assumption(**item) for item in attributes["assumptions"]]
    attributes["ensembles"] = {
        name: Ensemble(**item | {"tau": Fraction(item["tau"])})
        for name, item in attributes["ensembles"].items()
    }
    return Manifest(**attributes, stored_format=found)


def read_manifest(location: Location) -> Manifest:
    if manifest := find_manifest(location):
        return manifest
    if ESTIMATE in location.children():
        raise InputError(f"{location} holds only the work of `ergowave estimate`, and no sweep")
    raise InputError(f"there is no store at {location}; `ergowave run` makes one")


def _damaged(location: Location) -> str:
    return f"{location}/zarr.json was edited or is damaged; restore it from a copy"
