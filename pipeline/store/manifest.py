"""What a store is meant to hold. `formats` keeps it in the root's attributes."""

import re
import zlib
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from importlib.metadata import version
from typing import Any

import numpy as np

from ergowave.solver.basics.arrays import Integers
from ergowave.solver.domains import Domain
from ergowave.solver.facts.record import Facts
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.problem.conventions import Conventions
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model

from ..planning.ensemble import Ensemble
from ..planning.kinds import Addition, RotatedWindows, SimulatedPaths
from ..planning.roles import Role
from ..study.loading import study_from_mapping
from ..study.points import Point
from ..study.schema import Study

LIMIT_STORE = "estimate"
"""The store inside a store, where `ergowave estimate` works."""

ANALYSIS_GROUP = "estimates"
"""The group that holds the last analysis."""

MESH = "mesh-eigenpairs-"

Runs = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Manifest:
    """What one point of a store is meant to hold."""

    sections: dict[str, Any]
    """The point's study, widened to everything that was ever asked of this store."""
    seed_runs: list[list[int]]
    """The seeds in stored order, which is their order of arrival, as [first, stop) runs."""
    identity: str
    """A random word, by which a reader knows that it still has the same point before it."""
    ensembles: dict[str, Ensemble]
    facts: Facts | None
    """What is known of the point's equation. Formats 1 and 2 have none; see `stored_facts`."""
    probe_modes: int
    """The size of the states on which Python observables are fingerprinted."""
    control: LinearEquation | None = None
    """The equation of the control path, if there is one."""
    conventions: Conventions = field(default_factory=Conventions)
    earlier_facts: dict[str, Any] | None = None
    """What format 1 or 2 noted in place of the facts, until a run works those out."""
    mesh_modes: list[int] = field(default_factory=list)
    """The numbers of eigenpairs that a mesh has had."""
    mesh_digests: list[int] = field(default_factory=list)
    """The checksums of a mesh's geometry and of its eigenvectors."""
    complete: bool = False
    """Whether all tiles have been written, in which case a missing receipt is damage."""
    crashes: list[str] = field(default_factory=list)
    versions: list[dict[str, str]] = field(default_factory=list)
    point: Point = field(default_factory=Point)
    group: str = ""
    """The group with the point's ensembles. It is the root if the store began without a list."""
    emptied: frozenset[str] = field(default=frozenset(), compare=False)
    """The ensembles whose files a drop is removing. They count as holding nothing."""
    stored_format: int | None = field(default=None, compare=False)
    """The format of the store that this was read from, if it was read."""

    @cached_property
    def study(self) -> Study:
        return study_from_mapping(self.sections)

    def model(self, domain: Domain, study: Study | None = None) -> Model:
        """The model that makes this point's paths. A `study` brings its Python functions."""
        return (study or self.study).model(domain, self.control, self.conventions)

    @property
    def fingerprints(self) -> dict[str, StoredFunction]:
        """The Python functions that the study only names, with their fingerprints, by key."""
        return {k: f for k, f in self.study.sources.items() if isinstance(f, StoredFunction)}

    @property
    def seeds(self) -> Integers:
        return seeds_in(self.runs)

    @property
    def rising_seeds(self) -> Integers:
        """The seeds in the order in which users and the analysis see them."""
        return seeds_in(self._rising_runs)

    @cached_property
    def runs(self) -> Runs:
        return tuple((first, stop) for first, stop in self.seed_runs)

    @cached_property
    def _rising_runs(self) -> Runs:
        return tuple(sorted(self.runs))

    def seeds_of(self, e: Ensemble) -> Integers:
        """The seed of each of an ensemble's rows."""
        return (seeds_in(e.own_seeds) if e.own_seeds else self.seeds)[: e.seeds]

    def rising_rows(self, e: Ensemble) -> Integers | None:
        """An ensemble's row for each of the `rising_seeds` up to its last, or -1 if it has none.

        It is None if the rows are in that order already.
        """
        if self.runs == self._rising_runs:
            return None
        own = self.seeds_of(e)
        return rows_of(self.rising_seeds[self.rising_seeds <= own.max()], own)

    def with_lowest_seeds(self, e: Ensemble) -> Ensemble:
        """The ensemble on the lowest seeds. Those that it has stored keep their order, in front."""
        if self.runs == self._rising_runs:
            return e
        lowest, stored = self.rising_seeds[: e.seeds], self.ensembles.get(e.name)
        held = self.seeds_of(stored) if stored else lowest
        seeds = np.concatenate([held[np.isin(held, lowest)], lowest[~np.isin(lowest, held)]])
        is_usual = np.array_equal(seeds, self.seeds[: e.seeds])
        return replace(e, own_seeds=() if is_usual else tuple((a, b) for a, b in runs_of(seeds)))

    @property
    def path_bytes(self) -> float:
        return sum(e.seeds * e.records * e.record_bytes for e in self.ensembles.values())

    @cached_property
    def paths(self) -> dict[str, SimulatedPaths]:
        """The ensembles that are simulated from time 0, in any role, by name."""
        return {name: e for name, e in self.ensembles.items() if isinstance(e, SimulatedPaths)}

    def key_of(self, name: str) -> str:
        """The key of one of the point's groups, as seen from the store's root."""
        return "/".join(filter(None, [self.group, name]))

    @property
    def cells(self) -> list[SimulatedPaths]:
        """The main paths of each cell of the sweep."""
        return [e for e in self.paths.values() if e.is_cell]

    @property
    def windows(self) -> list[RotatedWindows]:
        return [e for e in self.ensembles.values() if isinstance(e, RotatedWindows)]

    def cell(self, modes: int, tau: Fraction, role: Role = Role.MAIN) -> SimulatedPaths:
        return self._by_cell[role, modes, tau]

    def find(self, modes: int, tau: Fraction, role: Role) -> SimulatedPaths | None:
        return self._by_cell.get((role, modes, tau))

    @cached_property
    def _by_cell(self) -> dict[tuple[Role, int, Fraction], SimulatedPaths]:
        return {(e.role, e.modes, e.tau): e for e in self.paths.values()}

    def additions_to(self, name: str) -> list[Addition]:
        """The ensembles that hold later observables of these paths, in the observables' order."""
        return self._by_source.get(name, [])

    @cached_property
    def _by_source(self) -> dict[str, list[Addition]]:
        found: dict[str, list[Addition]] = {}
        for e in self.ensembles.values():
            if isinstance(e, Addition):
                found.setdefault(e.source, []).append(e)
        return found


@dataclass(frozen=True)
class Catalog:
    """What a whole store is meant to hold."""

    sections: dict[str, Any]
    """The study with its parameters, and with every value that was ever asked for in its lists."""
    manifests: list[Manifest]
    """A manifest for each point of those lists, in their order."""
    discarded: list[str] = field(default_factory=list)
    """Groups that were dropped, and that a kill may have left behind."""
    python: dict[str, str] = field(default_factory=dict)
    """The source of the study's Python functions, by key. It is text to read, and is never run."""

    @cached_property
    def study(self) -> Study:
        return study_from_mapping(self.sections)

    @property
    def first(self) -> Manifest:
        """The manifest to ask for what all points share: domain, seeds, cells and times."""
        return self.manifests[0]


def group_for(point: Point) -> str:
    """A folder's name, like "a=0.5,scheme=midpoint", with a checksum if it had to be changed."""
    name = ",".join(f"{key}={str(label).removesuffix('.0')}" for key, label in point.items)
    plain = re.sub("[^a-z0-9=,._+-]", "_", name.lower())[:100]
    return name if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in ("ergowave", "numba", "numpy", "zarr")}


def runs_of(seeds: Integers) -> list[list[int]]:
    """Run-length encode seeds as [first, stop) pairs of consecutive numbers."""
    pieces = np.split(seeds, np.flatnonzero(np.diff(seeds) != 1) + 1)
    return [[int(piece[0]), int(piece[-1]) + 1] for piece in pieces]


@lru_cache(maxsize=8)
def seeds_in(runs: Runs) -> Integers:
    """Decode runs of seeds. They are cached, since all points have the same."""
    seeds = np.concatenate([np.arange(first, stop) for first, stop in runs])
    seeds.flags.writeable = False
    return seeds


def rows_of(seeds: Integers, held: Integers) -> Integers:
    """The place of each of the `seeds` among those that are `held`, or -1."""
    order = np.argsort(held, kind="stable")
    places = order[np.searchsorted(held, seeds, sorter=order).clip(max=len(held) - 1)]
    return np.where(held[places] == seeds, places, -1)
