"""What a point of a store becomes when a study is run on it. Nothing here writes until `commit`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ergowave.solver.basics.errors import blame
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.domains import Domain
from ergowave.solver.facts.record import Facts
from ergowave.solver.problem.model import Model

from ..planning.ensemble import Ensemble
from ..run_errors import DamagedStoreError
from ..study.schema import Study
from .formats import find_catalog, read_catalog, save_catalog
from .location import Location
from .manifest import Catalog, Manifest, runs_of
from .skeleton import eigenvector_digest, load_mesh, mesh_digest, outdated, save_mesh


@dataclass(frozen=True)
class Extension:
    """A point's next manifest, with the domain and the settled study behind it."""

    location: Location
    manifest: Manifest
    study: Study
    domain: Domain
    whole: dict[str, Any]
    """The sections of the store's catalog."""
    remarks: list[Reason] = field(default_factory=list)
    """Warnings about the study as it was typed."""
    wanted: list[Ensemble] = field(default_factory=list)
    """The ensembles that this run is to compute, each cut to the seeds and records it wants."""

    @cached_property
    def model(self) -> Model:
        model = self.manifest.model(self.domain, self.study)
        return replace(model, nearest=self.facts.stand_in)

    @property
    def facts(self) -> Facts:
        assert self.manifest.facts is not None
        return self.manifest.facts

    def with_modes(self, modes: int) -> "Extension":
        """The point with at least so many eigenpairs. The store keeps any that had to be found."""
        with blame("equation.domain"):
            mesh = self.domain.with_modes(modes)
        if mesh is self.domain:
            return self
        manifest = replace(
            self.manifest,
            mesh_modes=[*self.manifest.mesh_modes, modes],
            mesh_digests=[mesh_digest(mesh), eigenvector_digest(mesh)],
        )
        return replace(self, manifest=manifest, domain=mesh)

    def with_seeds(self, seeds: Sequence[int]) -> "Extension":
        """The point with these seeds too. New ones come after those that it has."""
        old = self.manifest.seeds
        asked = np.arange(seeds.start, seeds.stop) if isinstance(seeds, range) else np.array(seeds)
        runs = runs_of(np.concatenate([old, asked[~np.isin(asked, old)]]))
        return replace(self, manifest=replace(self.manifest, seed_runs=runs))

    def with_stored_mesh(self) -> "Extension":
        """The point with the eigenpairs that the work on other points has added since."""
        stored = read_catalog(self.location).first
        if stored.mesh_modes == self.manifest.mesh_modes:
            return self
        mesh = load_mesh(self.location, stored.mesh_modes[-1])
        return replace(self, manifest=_with_mesh(self.manifest, stored), domain=mesh)

    def with_mesh_of(self, other: "Extension") -> "Extension":
        """The point with another's eigenpairs. All points of a store share those of a mesh."""
        if not other.manifest.mesh_modes:
            return self
        return replace(
            self, manifest=_with_mesh(self.manifest, other.manifest), domain=other.domain
        )

    def with_ensembles(
        self, ensembles: Iterable[Ensemble], layout: Callable[[Ensemble], Ensemble]
    ) -> "Extension":
        """The point with these ensembles. `layout` tiles new ones; old ones gain observables."""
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
        """Mark these `ensembles` to be computed, up to their own seeds and records.

        Observables that were added later are computed too, for them and for the `others`.
        """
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
    """Write the points' manifests, under the claim. After a kill, the next commit finishes it.

    The first commit of a run has to have all the store's points.
    """
    first, stored = points[0], find_catalog(points[0].location)
    if stored:
        remove_discarded(first.location, stored)
    if first.manifest.mesh_modes:
        try:
            load_mesh(first.location, first.manifest.mesh_modes[-1])
        except DamagedStoreError:
            save_mesh(first.location, first.domain)
    save_points(points, stored)


def write_skeleton(points: Sequence[Extension]) -> None:
    """Write the metadata that other readers need, after `commit`. Workers need not wait for it."""
    known: dict[bytes, str] = {}
    for point in points:
        point.location.put_copies(outdated(point.location, point.manifest, point.domain), known)


def save_points(points: Sequence[Extension], stored: Catalog | None) -> None:
    """Write the points' manifests into the catalog, beside those of any other points."""
    first, given = points[0], {point.manifest.group: point.manifest for point in points}
    manifests = list(given.values())
    if stored and any(old.group not in given for old in stored.manifests):
        manifests = [_with_mesh(given.get(m.group, m), first.manifest) for m in stored.manifests]
    save_catalog(first.location, Catalog(first.whole, manifests))


def remove_discarded(location: Location, catalog: Catalog) -> None:
    """Delete the groups that the catalog has dropped.

    Receipts go first, so that what a kill leaves never claims to hold more than it does.
    """
    for group in catalog.discarded:
        location.root.remove(f"{group}/receipt")
        location.root.remove(group)
