"""What a point of a store becomes when a study is run on it. Nothing here writes until `commit`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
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
from .catalog_files import find_catalog, read_catalog, remove_discarded, save_catalog
from .history import remember
from .location import Location
from .manifest import Catalog, Manifest, runs_of
from .recasting import Recast, recast_for
from .skeleton import eigenvector_digest, load_mesh, mesh_digest, outdated, save_mesh
from .tiles import Tiles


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
    python: dict[str, str] = field(default_factory=dict)
    """The source of the Python functions, for the store's catalog."""
    recasts: list[Recast] = field(default_factory=list)
    """The copies to make before the manifest holds."""
    superseded: list[str] = field(default_factory=list)
    """The ensembles that served the checks of a smaller sweep. They go once the rest is done."""
    _models: dict[Domain, Model] = field(default_factory=dict, compare=False, repr=False)
    """Its model on each domain. Copies share this, since only a mesh's eigenpairs change it."""

    @property
    def model(self) -> Model:
        if self.domain not in self._models:
            model = self.manifest.model(self.domain, self.study)
            self._models[self.domain] = replace(model, nearest=self.facts.stand_in)
        return self._models[self.domain]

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
        self,
        ensembles: Iterable[Ensemble],
        others: Iterable[Ensemble] = (),
        *,
        may_even: bool = False,
    ) -> "Extension":
        """The point with these ensembles, which come tiled as a fresh store would have them.

        Those that it has already grow. They and the `others` gain the study's new observables,
        events and peaks.
        If the run `may_even` out stored paths first, uneven ones are copied into new tiles too.
        """
        manifest = self.manifest
        held, recasts = dict(manifest.ensembles), []
        families = {e.name: [e, *manifest.additions_to(e.name)] for e in others}
        for new in ensembles:
            families[new.name], recast = self._grown(new, may_even)
            if recast:
                recasts.append(recast)
                for addition in recast.source.additions:
                    del held[addition.ensemble.name]
        for family in families.values():
            family += family[0].additions(family[1:], self.study.labels)
            held |= {e.name: e for e in family}
        complete = manifest.complete and held == manifest.ensembles
        manifest = replace(manifest, ensembles=held, complete=complete)
        return replace(self, manifest=manifest, recasts=recasts)

    def _grown(self, new: Ensemble, may_even: bool) -> tuple[list[Ensemble], Recast | None]:
        """The stored ensemble and its additions at the size of `new`, or a copy that joins them."""
        manifest = self.manifest
        old = manifest.ensembles.get(new.name)
        if old is None:
            return [manifest.with_lowest_seeds(new) if new.is_companion else new], None
        size = max(old.seeds, new.seeds), max(old.records, new.records), new.seconds
        grown = old.resized(*size)
        if new.is_companion:
            grown = manifest.with_lowest_seeds(grown)
        if recast := recast_for(self.location, manifest, grown, new, may_compute=may_even):
            return [recast.target], recast
        additions = (e.resized(*size) for e in manifest.additions_to(old.name))
        return [grown, *(replace(e, own_seeds=grown.own_seeds) for e in additions)], None

    def evening_out(self, stored: Catalog) -> "Extension | None":
        """The point as it is stored, wanting what its recasts need first, if they need anything."""
        if not (ensembles := [recast.evened for recast in self.recasts if recast.evened]):
            return None
        (manifest,) = (each for each in stored.manifests if each.group == self.manifest.group)
        manifest = replace(manifest, facts=self.facts, earlier_facts=None, emptied=frozenset())
        point = Extension(self.location, manifest, self.study, self.domain, stored.sections)
        return replace(point, python=stored.python).wanting(ensembles)

    def wanting(
        self, ensembles: Iterable[Ensemble], others: Iterable[Ensemble] = ()
    ) -> "Extension":
        """Mark these `ensembles` to be computed, up to their own seeds and records.

        Observables that were added later are computed too, for them and for the `others`.
        """
        held = self.manifest.ensembles
        wanted = []
        for e in ensembles:
            # Seeds of its own are in no order in which a smaller study would want the first.
            seeds = held[e.name].seeds if held[e.name].own_seeds else e.seeds
            wanted.append(replace(held[e.name], seeds=seeds, records=e.records))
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

    The first commit of a run has to have all the store's points, and their recasts made.
    """
    first, stored = points[0], find_catalog(points[0].location)
    if stored:
        remove_discarded(first.location, stored)
    if first.manifest.mesh_modes:
        try:
            load_mesh(first.location, first.manifest.mesh_modes[-1])
        except DamagedStoreError:
            save_mesh(first.location, first.domain)
            if stored:
                remember(first.location)
    joined = [
        point.manifest.key_of(tiles.ensemble.name)
        for point in points
        for recast in point.recasts
        for tiles in recast.source.additions
    ]
    save_points(points, stored, joined)


def write_skeleton(points: Sequence[Extension]) -> None:
    """Write the metadata that other readers need, after `commit`. Workers need not wait for it.

    The chunks that a recast has replaced go then, when no metadata names them any more.
    """
    for point in points:
        location, manifest = point.location, point.manifest
        if files := list(outdated(location, manifest, point.domain)):
            location.put_all(files)
            remember(location)
        for e in () if manifest.complete else manifest.ensembles.values():
            Tiles(location, e).remove_other_generation()


def catalog_of(points: Sequence[Extension]) -> Catalog:
    return Catalog(points[0].whole, [point.manifest for point in points], [], points[0].python)


def save_points(points: Sequence[Extension], stored: Catalog | None, discarded: list[str]) -> None:
    """Write the points' manifests into the catalog, beside those of any other points."""
    first, given = points[0], {point.manifest.group: point.manifest for point in points}
    catalog = replace(catalog_of(points), discarded=discarded)
    if stored and any(old.group not in given for old in stored.manifests):
        manifests = [_with_mesh(given.get(m.group, m), first.manifest) for m in stored.manifests]
        catalog = replace(catalog, manifests=manifests)
    save_catalog(first.location, catalog)
