"""Works out how a study extends each point of a store, or refuses it. Nothing here writes."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ergowave.solver.basics.activity import counted
from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.domains import Domain
from ergowave.solver.facts.record import facts_of
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.gaussian.stand_in import control_for
from ergowave.solver.kernel.cost import seeds_at_once
from ergowave.solver.problem.conventions import Conventions, check_steps

from ..planning.ensemble import Ensemble
from ..planning.forecast import refuse_too_many_paths
from ..planning.roles import CELL_ROLES
from ..planning.rotations import rotated_ensembles
from ..planning.sweep_paths import sweep_ensembles
from ..planning.tiling import FEW_TILES, block_for_stops, tiled, within
from ..run_errors import DamagedStoreError
from ..study.compare import differences, portable, portable_whole, python_sources
from ..study.lists import label_of
from ..study.loading import refuse_named_functions
from ..study.points import Point, points_of
from ..study.remarks import remarks_on
from ..study.rounding import same_value
from ..study.schema import Study
from ..study.sections import written_list
from ..study.union import joined, values_of, widened, without_twins
from .catalog_files import find_catalog
from .extension import Extension
from .location import Location
from .manifest import Catalog, Manifest, group_for, package_versions
from .skeleton import eigenvector_digest, is_stored_mesh, load_mesh

_OCTAVES_OF_UNIT_1 = 5
"""Within so many octaves of the relaxation time, a unit of 1 costs no more and leaves room."""


def begin(location: Location, study: Study) -> list[Extension]:
    """The store's points as they are, and the study's new ones.

    A study that does not continue the stored one is refused.
    """
    refuse_named_functions(study)
    refuse_too_many_paths(study)
    domain, stored = study.domain(), find_catalog(location)
    whole = joined(stored.study, study) if stored else without_twins(study)
    studies, manifests = whole.settled(domain, (stored.study if stored else whole).usage), {}
    remarks = remarks_on(whole, domain)
    if stored:
        domains = _stored_geometry(location, stored.first, domain), domain
        manifests = _continued(location, stored, whole, studies, domains)
        whole = widened(stored.study, whole)
        refuse_too_many_paths(whole)
        studies = {point: widened(stored.study, each) for point, each in studies.items()}
        if stored.first.mesh_modes:
            domain = _stored_mesh(location, stored.first, domain)
    with blame("equation.domain"):
        _ = domain.first_positive_eigenvalue  # which a mesh may be too coarse to have
    for point, each in counted(studies.items(), "working out the time scales of point"):
        manifest = manifests.get(point) or _new_manifest(point, each, stored)
        manifests[point] = _for_this_run(replace(manifest, point=point), each, domain)
    sections = portable_whole(whole, {point: manifests[point].sections for point in studies})
    python = (stored.python if stored else {}) | python_sources(study)
    extensions = []
    for point, each in studies.items():
        place, manifest = location.within(manifests[point].group), manifests[point]
        extensions.append(
            Extension(place, manifest, each, domain, sections, remarks[point], python=python)
        )
    return extensions


def asked_points(extensions: list[Extension], study: Study) -> set[Point]:
    """The points that are this study's own, and not only the store's."""
    points, asked = [each.manifest.point for each in extensions], {}
    for key in points[0].labels:
        held = written_list(extensions[0].whole, key)
        asked[key] = {same_value(label_of(each), held) for each in values_of(study, key)}
    return {
        point
        for point in points
        if all(x in asked[key] or not asked[key] for key, x in point.items)
    }


def for_sweep(
    location: Location, study: Study, block: int | None = None, *, may_even: bool = True
) -> list[Extension]:
    """Extend each point of the store by a study's sweep, and mark the paths to compute.

    `block` is the seeds in a new tile, and `may_even` is as in `Extension.with_ensembles`.
    """
    sweep, _ = study.extent
    points = begin(location, study)
    first = points[0].with_modes(points[0].study.all_modes[-1]).with_seeds(sweep.seeds)
    needed = 1 + int(np.flatnonzero(np.isin(first.manifest.seeds, np.asarray(sweep.seeds)))[-1])
    extended, of_the_study = [], asked_points(points, study)
    for point in counted(points, "laying out the tiles of point"):
        manifest = replace(point.manifest, seed_runs=first.manifest.seed_runs)
        point, asked = replace(point, manifest=manifest).with_mesh_of(first), []
        if manifest.point in of_the_study:
            old = point.manifest.ensembles.values()
            relaxation = point.facts.relaxation_time
            asked = list(sweep_ensembles(study, point.model, needed, relaxation, old))
        point = _with_sweep(point, asked, block, FEW_TILES / len(points), may_even and bool(asked))
        held = list(point.manifest.ensembles.values())
        current = point.manifest.ensembles.keys() - point.superseded
        if asked:
            own = [e for e in (*asked, *point.manifest.windows) if e.name in current]
            point = point.wanting(own, held)
        elif not isinstance(point.study.solver.scheme, StoredFunction):
            point = point.wanting([], held)
        extended.append(point)
    return extended


def _with_sweep(
    point: Extension,
    asked: Sequence[Ensemble],
    block: int | None,
    most_tiles: float,
    may_even: bool,
) -> Extension:
    """The point with all ensembles of its sweep, in tiles of `block` seeds if that is given.

    It also gets the cells that this run has `asked` for, which may lie beside the store's cross.
    """
    study, model, relaxation = point.study, point.model, point.facts.relaxation_time

    def layout(e: Ensemble) -> Ensemble:
        if model.watch.stops and not block:
            return tiled(e, block_for_stops(e.seeds))
        if block or model.scheme.is_built_in:
            return tiled(e, block)
        return tiled(e, min(seeds_at_once(e.modes), 1 << (e.seeds - 1).bit_length()))

    seeds, old = len(point.manifest.seeds), point.manifest.ensembles.values()
    planned: dict[str, Ensemble] = {e.name: e for e in asked if e.role in CELL_ROLES}
    planned |= {e.name: e for e in sweep_ensembles(study, model, seeds, relaxation, old)}
    if not point.facts.no_whole_law:
        planned |= {e.name: e for e in rotated_ensembles(study, model, seeds, relaxation)}
    others = [e for e in point.manifest.paths.values() if e.name not in planned]
    ideal = within(most_tiles, list(map(layout, planned.values())))
    point = point.with_ensembles(ideal, others, may_even=may_even)
    superseded = [
        each.name
        for e in old
        if e.serves_a_check and e.name not in planned
        for each in (e, *point.manifest.additions_to(e.name))
    ]
    return replace(point, superseded=superseded)


def _new_manifest(point: Point, study: Study, stored: Catalog | None) -> Manifest:
    manifest = Manifest(
        sections={},
        seed_runs=[[0, 0]],
        identity=uuid.uuid4().hex[:16],
        ensembles={},
        facts=None,
        probe_modes=study.sweep.modes[0] if study.sweep else 8,
        conventions=Conventions(study.time_unit() or Fraction(1)),
        group=group_for(point),
    )
    if not stored:
        return manifest
    shared = ("seed_runs", "probe_modes", "mesh_modes", "mesh_digests")
    return replace(
        manifest, **{key: getattr(stored.first, key) for key in (*shared, "conventions")}
    )


def _for_this_run(manifest: Manifest, study: Study, domain: Domain) -> Manifest:
    """The manifest with this run's study, package versions and facts, and with no crashes."""
    versions = list(manifest.versions)
    if package_versions() not in versions:
        versions.append(package_versions())
    sections = portable(study, domain, manifest.probe_modes)
    manifest = replace(manifest, sections=sections, versions=versions, crashes=[])
    manifest = replace(manifest, emptied=frozenset())  # the run deletes what a drop has left
    with blame("sweep.tau"):
        check_steps(manifest.conventions.time_unit, study.usage.steps)
    model = study.model(domain, conventions=manifest.conventions)
    facts = facts_of(model, study.all_modes, manifest.facts)
    facts = facts.with_cells(model, study.cells, study.usage.end)
    manifest = replace(manifest, facts=facts, earlier_facts=None)
    if not (study.time_unit() or manifest.ensembles):
        unit = _unit_of_a_search(facts.relaxation_time)
        manifest = replace(manifest, conventions=replace(manifest.conventions, time_unit=unit))
    # Stored paths go on with the control that they have, or without one.
    if study.solver.control_variate and facts.has_equilibrium and not manifest.ensembles:
        manifest = replace(manifest, control=control_for(model, facts.stand_in))
    return manifest


def _unit_of_a_search(relaxation_time: float) -> Fraction:
    """The noise's unit of time for `estimate`, whose steps are powers of two below that time."""
    power = round(math.log2(relaxation_time)) if math.isfinite(relaxation_time) else 0
    return Fraction(2) ** (power if abs(power) > _OCTAVES_OF_UNIT_1 else 0)


def _continued(
    location: Location,
    stored: Catalog,
    whole: Study,
    studies: dict[Point, Study],
    domains: tuple[Domain, Domain],
) -> dict[Point, Manifest]:
    """Match the stored manifests to the study's points, and refuse a study that differs.

    A point may gain keys that were not lists before.
    """
    gained = {
        key: list(map(label_of, values_of(stored.study, key))) or labels
        for key, labels in whole.grid.items()
        if key not in stored.first.point.labels
    }
    keys = list(whole.grid)

    def placed(manifest: Manifest, rest: Point) -> Point:
        labels = manifest.point.labels | rest.labels
        return Point(tuple((key, labels[key]) for key in keys))

    def found(manifest: Manifest, rest: Point) -> list[str]:
        point = placed(manifest, rest)
        typed = whole.at(point, domains[1])
        return differences(manifest.study, studies[point], domains, manifest.probe_modes, typed)

    # A parameter that the store had no name for has the value that gives the stored formulas.
    candidates = points_of(gained)
    rest = next((each for each in candidates if not found(stored.first, each)), candidates[0])
    for manifest in stored.manifests:
        if differing := found(manifest, rest):
            raise InputError(
                f"{location} holds a different study: {'; '.join(differing)}. Only modes, tau, "
                "seeds, end, the observables, events, peaks and lists of values can grow; undo the "
                "change, sweep it with a list, or name a new store"
            )
    return {placed(manifest, rest): manifest for manifest in stored.manifests}


def _stored_geometry(location: Location, stored: Manifest, domain: Domain) -> Domain:
    """The domain that the store was made on. A mesh that has changed since is refused."""
    if not stored.mesh_modes:
        return stored.study.domain()
    if is_stored_mesh(location, stored, domain):
        return domain
    advice = "undo the change, or name a new store"
    if stored.stored_format == 1:
        advice = (
            "name a new store. If the file has not changed, the store has it as release 0.1.0 "
            "read it, with slits closed and edges straight: join = true, curved = false"
        )
    raise InputError(f"equation.domain is another mesh in {location}; {advice}")


def _stored_mesh(location: Location, manifest: Manifest, geometry: Domain) -> Domain:
    """The mesh with the store's eigenpairs, which are found again if they are damaged."""
    try:
        return replace(load_mesh(location, manifest.mesh_modes[-1]), remarks=geometry.remarks)
    except DamagedStoreError as damage:
        mesh = geometry
        for modes in manifest.mesh_modes:
            mesh = mesh.with_modes(modes)
        if eigenvector_digest(mesh) != manifest.mesh_digests[1]:
            raise DamagedStoreError(
                f"{damage}, and this machine finds other eigenvectors; restore it from a copy"
            ) from None
        return mesh
