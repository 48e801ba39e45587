"""What a point of a store becomes when a study is run on it. Nothing here writes until `commit`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ergowave.solver.basics.errors import blame
from ergowave.solver.domains import Domain, Mesh
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model

from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError
from ..study.schema import Study
from .chunks import digest
from .formats import find_catalog, read_catalog, save_catalog
from .location import Location
from .manifest import Catalog, Manifest, runs_of
from .skeleton import load_mesh, mesh_digest, outdated, save_mesh


@dataclass(frozen=True)
class Extension:
    """A point's next manifest, with the domain and the settled study behind it."""

    location: Location
    manifest: Manifest
    study: Study
    domain: Domain
    whole: dict[str, Any]
    """The sections of the store's catalog."""
    remarks: list[str] = field(default_factory=list)
    """Warnings about the study as it was typed."""
    wanted: list[Ensemble] = field(default_factory=list)
    """What this run is to compute of it."""

    @cached_property
    def model(self) -> Model:
        model = self.study.model(self.domain, self.manifest.control)
        return replace(model, nearest=self.manifest.linearization)

    @property
    def linearization(self) -> LinearEquation:
        assert self.manifest.linearization is not None
        return self.manifest.linearization

    @cached_property
    def relaxation_time(self) -> float:
        """Infinite if there is no invariant measure."""
        return self.linearization.relaxation_time(self.domain)

    def with_modes(self, modes: int) -> "Extension":
        if not isinstance(self.domain, Mesh) or modes <= len(self.domain.eigenvalues):
            return self
        with blame("equation.domain"):
            mesh = self.domain.with_modes(modes)
        manifest = replace(
            self.manifest,
            mesh_modes=[*self.manifest.mesh_modes, modes],
            mesh_digests=[mesh_digest(mesh), digest(mesh.eigenvectors)],
        )
        return replace(self, manifest=manifest, domain=mesh)

    def with_seeds(self, seeds: Sequence[int]) -> "Extension":
        old = self.manifest.seeds
        asked = np.arange(seeds.start, seeds.stop) if isinstance(seeds, range) else np.array(seeds)
        runs = runs_of(np.concatenate([old, asked[~np.isin(asked, old)]]))
        return replace(self, manifest=replace(self.manifest, seed_runs=runs))

    def with_stored_mesh(self) -> "Extension":
        """With the eigenpairs that the work on other points has added since."""
        stored = read_catalog(self.location).first
        if stored.mesh_modes == self.manifest.mesh_modes:
            return self
        mesh = load_mesh(self.location, stored.mesh_modes[-1])
        return replace(self, manifest=_with_mesh(self.manifest, stored), domain=mesh)

    def with_mesh_of(self, other: "Extension") -> "Extension":
        """All points of a store share a mesh's eigenpairs."""
        if not isinstance(other.domain, Mesh):
            return self
        return replace(
            self, manifest=_with_mesh(self.manifest, other.manifest), domain=other.domain
        )

    def with_ensembles(
        self, ensembles: Iterable[Ensemble], layout: Callable[[Ensemble], Ensemble]
    ) -> "Extension":
        """`layout` chooses the tiles of those that are new. The others get any new observables."""
        held, observables = dict(self.manifest.ensembles), len(self.study.observable_names)
        for new in ensembles:
            old = held.get(new.name) or layout(new)
            seeds, records = max(old.seeds, new.seeds), max(old.records, new.records)
            family = [old, *self.manifest.additions_to(old.name)]
            family += old.additions(family[-1].columns.stop, observables)
            held |= {e.name: e.resized(seeds, records, new.seconds) for e in family}
        complete = self.manifest.complete and held == self.manifest.ensembles
        return replace(self, manifest=replace(self.manifest, ensembles=held, complete=complete))

    def wanting(
        self, ensembles: Iterable[Ensemble], others: Iterable[Ensemble] = ()
    ) -> "Extension":
        """So much of these `ensembles`; and the additions to them, and to the `others`."""
        held = self.manifest.ensembles
        wanted = [replace(held[e.name], seeds=e.seeds, records=e.records) for e in ensembles]
        names = dict.fromkeys(e.name for e in (*wanted, *others))
        return replace(
            self, wanted=wanted + [e for n in names for e in self.manifest.additions_to(n)]
        )


def _with_mesh(manifest: Manifest, other: Manifest) -> Manifest:
    if manifest.mesh_modes == other.mesh_modes:
        return manifest
    return replace(manifest, mesh_modes=other.mesh_modes, mesh_digests=other.mesh_digests)


def commit(points: Sequence[Extension]) -> None:
    """Needs the claim. Whichever write a kill comes after, the next commit finishes the job.

    The first commit of a run has to have all the store's points.
    """
    first, stored = points[0], find_catalog(points[0].location)
    if stored:
        remove_discarded(first.location, stored)
    if isinstance(first.domain, Mesh):
        try:
            load_mesh(first.location, first.manifest.mesh_modes[-1])
        except DamagedStoreError:
            save_mesh(first.location, first.domain)
    save_points(points, stored)


def write_skeleton(points: Sequence[Extension]) -> None:
    """After `commit`. Only other readers need it, so the workers do not have to wait."""
    known: dict[bytes, str] = {}
    for point in points:
        point.location.put_copies(outdated(point.location, point.manifest, point.domain), known)


def save_points(points: Sequence[Extension], stored: Catalog | None) -> None:
    """Put their manifests into the catalog, beside those of any other points."""
    first, given = points[0], {point.manifest.group: point.manifest for point in points}
    manifests = list(given.values())
    if stored and any(old.group not in given for old in stored.manifests):
        manifests = [_with_mesh(given.get(m.group, m), first.manifest) for m in stored.manifests]
    save_catalog(first.location, Catalog(first.whole, manifests))


def remove_discarded(location: Location, catalog: Catalog) -> None:
    """Receipts go first, so that what a kill leaves never claims to hold more than it does."""
    for group in catalog.discarded:
        location.root.remove(f"{group}/receipt")
        location.root.remove(group)
