"""What a store becomes when a study is run on it. Nothing here writes until `commit`."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from ergowave.solver.domains import Domain, Mesh
from ergowave.solver.errors import InputError, blame
from ergowave.solver.model import Linearization, Model
from ergowave.solver.theory.assumptions import assess
from ergowave.solver.theory.linearization import NO_MEASURE, overall_linearization

from ..errors import DamagedStoreError
from ..planning.ensemble import Ensemble, sweep_ensembles
from ..planning.rotations import rotated_ensembles
from ..planning.tiling import tiled
from ..study.compare import differences, portable, union
from ..study.schema import Study
from .arrays import digest
from .formats import find_manifest, save_manifest
from .location import Location, together
from .manifest import Manifest, package_versions, runs_of
from .skeleton import load_mesh, mesh_digest, outdated, save_mesh


@dataclass(frozen=True)
class Extension:
    """A store's next manifest, with the domain and the settled study behind it."""

    location: Location
    manifest: Manifest
    study: Study
    domain: Domain

    @property
    def model(self) -> Model:
        return self.study.model(self.domain, self.manifest.control)

    @property
    def linearization(self) -> Linearization:
        assert self.manifest.linearization is not None
        return self.manifest.linearization

    @cached_property
    def relaxation_time(self) -> float:
        """Infinite if there is no invariant measure."""
        return self.linearization.relaxation_time(self.domain.first_eigenvalue)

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

    def with_ensembles(
        self, wanted: Iterable[Ensemble], layout: Callable[[Ensemble], Ensemble]
    ) -> "Extension":
        """`layout` chooses the tiles of those that are new."""
        ensembles = dict(self.manifest.ensembles)
        for new in wanted:
            old = ensembles.get(new.name) or layout(new)
            seeds, records = max(old.seeds, new.seeds), max(old.records, new.records)
            ensembles[new.name] = replace(old, seeds=seeds, records=records)
        complete = self.manifest.complete and ensembles == self.manifest.ensembles
        return replace(
            self, manifest=replace(self.manifest, ensembles=ensembles, complete=complete)
        )

    def commit(self) -> None:
        """Needs the claim. Whichever write a kill comes after, the next commit finishes the job."""
        location, manifest = self.location, self.manifest
        if isinstance(self.domain, Mesh):
            try:
                load_mesh(location, manifest.mesh_modes[-1])
            except DamagedStoreError:
                save_mesh(location, self.domain)
        save_manifest(location, manifest)
        together(partial(location.put, *file) for file in outdated(location, manifest, self.domain))


def begin(location: Location, study: Study) -> Extension:
    """The store as it is, or a new one. Refuses a study that does not continue the stored one."""
    domain = study.domain()
    typed, study = study, study.settled(domain)
    if stored := find_manifest(location):
        _refuse_differences(location, stored, study, domain, typed)
        study = union(stored.study, study)
        if isinstance(domain, Mesh):
            domain = replace(_stored_mesh(location, stored, domain), remarks=domain.remarks)
    manifest = stored or _new_manifest(study, domain)
    versions = list(manifest.versions)
    if package_versions() not in versions:
        versions.append(package_versions())
    sections = portable(study, domain, manifest.probe_modes)
    manifest = replace(manifest, sections=sections, versions=versions, crashes=[])
    if manifest.linearization is None:
        manifest = replace(manifest, linearization=overall_linearization(study.model(domain)))
    if study.solver.control_variate and manifest.control is None:
        manifest = replace(manifest, control=manifest.linearization)
    return Extension(location, manifest, study, domain)


def for_sweep(
    location: Location, study: Study, block: int | None = None
) -> tuple[Extension, list[Ensemble]]:
    """The extension that holds a sweep, and the part of it that this study asks for."""
    sweep, _ = study.extent
    extension = begin(location, study)
    whole, _ = extension.study.extent
    extension = extension.with_modes(whole.modes[-1]).with_seeds(sweep.seeds)
    model, seeds, relaxation = extension.model, extension.manifest.seeds, extension.relaxation_time
    if study.solver.control_variate and math.isinf(relaxation):
        raise InputError(f"solver.control_variate: {NO_MEASURE}; turn the control off")
    old = extension.manifest.ensembles.values()
    extension = extension.with_ensembles(
        [
            *sweep_ensembles(extension.study, model, len(seeds), relaxation, old),
            *rotated_ensembles(extension.study, model, len(seeds), relaxation),
        ],
        partial(tiled, block=block),
    )
    needed = 1 + int(np.flatnonzero(np.isin(seeds, np.asarray(sweep.seeds)))[-1])
    held = extension.manifest.ensembles
    wanted = [
        replace(held[e.name], seeds=e.seeds, records=e.records)
        for e in sweep_ensembles(study, model, needed, relaxation, old)
        if e.name in held
    ]
    return extension, wanted + [e for e in held.values() if e.windows]


def _new_manifest(study: Study, domain: Domain) -> Manifest:
    model = study.model(domain)
    return Manifest(
        sections={},
        seed_runs=[[0, 0]],
        ensembles={},
        assumptions=assess(model),
        has_reaction=not model.equation.g.is_zero,
        probe_modes=study.sweep.modes[0] if study.sweep else 8,
    )


def _refuse_differences(
    location: Location, stored: Manifest, study: Study, domain: Domain, typed: Study
) -> None:
    if not stored.mesh_modes:
        domains = stored.study.domain(), domain
    elif isinstance(domain, Mesh) and mesh_digest(domain) == stored.mesh_digests[0]:
        domains = domain, domain
    else:
        advice = "undo the change, or name a new store"
        if stored.stored_format == 1:
            advice = (
                "name a new store. If the file has not changed, the store has it as release 0.1.0 "
                "read it, with slits closed and edges straight: join = true, curved = false"
            )
        raise InputError(f"equation.domain is another mesh in {location}; {advice}")
    if found := differences(stored.study, study, domains, stored.probe_modes, typed):
        raise InputError(
            f"{location} holds a different study: {'; '.join(found)}. Only modes, tau, seeds and "
            "end can grow; undo the change, or name a new store"
        )


def _stored_mesh(location: Location, manifest: Manifest, geometry: Mesh) -> Mesh:
    try:
        return load_mesh(location, manifest.mesh_modes[-1])
    except DamagedStoreError as damage:
        mesh = reduce(Mesh.with_modes, manifest.mesh_modes, geometry)
        if digest(mesh.eigenvectors) != manifest.mesh_digests[1]:
            raise DamagedStoreError(
                f"{damage}, and this machine finds other eigenvectors; restore it from a copy"
            ) from None
        return mesh
