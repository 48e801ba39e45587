"""What a store becomes when a study is run on it. Nothing here writes until `commit`."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from ergowave.solver.domains import Domain, Mesh
from ergowave.solver.errors import InputError
from ergowave.solver.model import Linearization, Model
from ergowave.solver.theory.assumptions import assess
from ergowave.solver.theory.linearization import NO_MEASURE, overall_linearization

from ..ensemble import Ensemble, sweep_ensembles, tiled
from ..errors import DamagedStoreError
from ..study.compare import differences, portable, union
from ..study.formulas import check_formulas
from ..study.region import region_of
from ..study.schema import Study, blame
from .arrays import digest
from .location import Location, together
from .manifest import Manifest, find_manifest, package_versions, runs_of
from .skeleton import load_mesh, mesh_digest, outdated, save_mesh


@dataclass(frozen=True)
class Extension:
    """A store's next manifest, with the study and domain behind it. Python functions are live."""

    location: Location
    manifest: Manifest
    study: Study
    region: Domain

    @property
    def model(self) -> Model:
        return self.study.model(self.region, self.manifest.control)

    @property
    def linearization(self) -> Linearization:
        assert self.manifest.linearization is not None
        return self.manifest.linearization

    @cached_property
    def relaxation_time(self) -> float:
        """Infinite if there is no invariant measure."""
        return self.linearization.relaxation_time(self.region.first_eigenvalue)

    def with_modes(self, modes: int) -> "Extension":
        if not isinstance(self.region, Mesh) or modes <= len(self.region.eigenvalues):
            return self
        with blame("equation.domain"):
            mesh = self.region.with_modes(modes)
        manifest = replace(
            self.manifest,
            mesh_modes=[*self.manifest.mesh_modes, modes],
            mesh_digests=[mesh_digest(mesh), digest(mesh.eigenvectors)],
        )
        return replace(self, manifest=manifest, region=mesh)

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
        if isinstance(self.region, Mesh):
            try:
                load_mesh(location, manifest.mesh_modes[-1])
            except DamagedStoreError:
                save_mesh(location, self.region)
        manifest.save(location)
        together(partial(location.put, *file) for file in outdated(location, manifest, self.region))


def begin(location: Location, study: Study) -> Extension:
    """The store as it is, or a new one. Refuses a study that does not continue the stored one."""
    region = region_of(study)
    check_formulas(study, region)
    if stored := find_manifest(location):
        _refuse_differences(location, stored, study, region)
        study = union(stored.study, study)
        if isinstance(region, Mesh):
            region = _stored_mesh(location, stored, region)
    manifest = stored or _new_manifest(study, region)
    versions = manifest.versions + [package_versions()] * (
        package_versions() not in manifest.versions
    )
    sections = portable(study, region.dimension, manifest.probe_modes)
    manifest = replace(manifest, sections=sections, versions=versions, crashes=[])
    if manifest.linearization is None:
        manifest = replace(manifest, linearization=overall_linearization(study.model(region)))
    if study.solver.control_variate and manifest.control is None:
        manifest = replace(manifest, control=manifest.linearization)
    return Extension(location, manifest, study, region)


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
        sweep_ensembles(extension.study, model, len(seeds), relaxation, old),
        partial(tiled, block=block),
    )
    needed = 1 + int(np.flatnonzero(np.isin(seeds, np.asarray(sweep.seeds)))[-1])
    held = extension.manifest.ensembles
    wanted = [
        replace(held[e.name], seeds=e.seeds, records=e.records)
        for e in sweep_ensembles(study, model, needed, relaxation, old)
        if e.name in held
    ]
    return extension, wanted


def _new_manifest(study: Study, region: Domain) -> Manifest:
    model = study.model(region)
    return Manifest(
        sections={},
        seed_runs=[[0, 0]],
        ensembles={},
        assumptions=assess(model.equation, model.noise),
        has_reaction=not model.equation.g.is_zero,
        probe_modes=study.sweep.modes[0] if study.sweep else 8,
    )


def _refuse_differences(location: Location, stored: Manifest, study: Study, region: Domain) -> None:
    found = []
    if stored.mesh_modes:
        if not isinstance(region, Mesh) or mesh_digest(region) != stored.mesh_digests[0]:
            found = ["equation.domain is another mesh in the store"]
        dimension = region.dimension
    else:
        dimension = region_of(stored.study).dimension
    dimensions = dimension, region.dimension
    if found := found or differences(stored.study, study, dimensions, stored.probe_modes):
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
