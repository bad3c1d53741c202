"""Domains: the stretches of a part over which one population sees one history."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fepost.analysis.assignment import AssignedPopulation, BlockGroup
from fepost.analysis.holes import SmallHole, around_hole, wall_faces
from fepost.analysis.job import Hole, Job
from fepost.analysis.load_history import LoadHistory
from fepost.analysis.measured_mesh import MeasuredMesh, subset
from fepost.base.arrays import Bools
from fepost.base.errors import InputError
from fepost.fracture.history import History
from fepost.integration.element_set import ElementSet
from fepost.integration.nodal_fields import NodalFields


@dataclass
class Domain:
    """Elements whose flaws of one population have the same materials and the same history."""

    population: int
    group: BlockGroup
    element_sets: list[ElementSet]
    nodal_fields: NodalFields
    history: History
    hole: Hole | None = None

    @property
    def is_meshed(self) -> bool:
        return self.hole is None or self.hole.is_meshed

    @property
    def size(self) -> float:
        return float(sum(element_set.sizes.sum() for element_set in self.element_sets))


def _wet_faces(measured: MeasuredMesh, job: Job) -> dict[tuple[bool, ...], list[Bools]]:
    """For each pattern of wet and dry phases that occurs, which of the faces have it."""
    usual = job.environment.wet if job.environment else None
    patterns: dict[tuple[bool, ...], list[Bools]] = {(): measured.select(None)}
    for phase in job.phases:
        wet = measured.select(phase.wet if isinstance(phase.wet, list) else usual)
        split = {
            (*pattern, is_wet): [
                own & ((here & bool(phase.wet)) == is_wet) for own, here in zip(masks, wet, strict=True)
            ]
            for pattern, masks in patterns.items()
            for is_wet in (True, False)
        }
        patterns = {pattern: masks for pattern, masks in split.items() if any(mask.any() for mask in masks)}
    return patterns


def _stretches(
    measured: MeasuredMesh, job: Job
) -> Iterator[tuple[Hole | None, tuple[bool, ...], list[Bools]]]:
    """The surface, cut by meshed holes and by the phases in which it is wet."""
    holes: list[Hole | None] = [None, *(hole for hole in job.hole if hole.is_meshed)]
    on_hole = [np.zeros(len(element_set), dtype=int) for element_set, _ in measured.faces]
    for number, hole in enumerate(holes):
        for labels, mask in zip(on_hole, wall_faces(measured, hole), strict=True) if hole else ():
            labels[mask] = number
    wet = _wet_faces(measured, job)
    for number, hole in enumerate(holes):
        for pattern, masks in wet.items():
            yield (
                hole,
                pattern,
                [mask & (labels == number) for mask, labels in zip(masks, on_hole, strict=True)],
            )


def find_domains(
    measured: MeasuredMesh, loads: LoadHistory, populations: list[AssignedPopulation]
) -> tuple[list[Domain], float]:
    """The domains, and the area that [surfaces] leaves without flaws."""
    job, nodal_fields, faces = loads.job, loads.nodal_fields, [each for each, _ in measured.faces]
    inside = loads.felt([bool(phase.wet) for phase in job.phases], at_surface=False)
    stretches, domains = list(_stretches(measured, job)), []
    eligible: list[Bools] = [np.zeros(len(each), dtype=bool) for each in faces]
    covered = [mask.copy() for mask in eligible]
    for number, assigned in enumerate(populations):
        for group in assigned.groups:
            if assigned.population.kind == "volume":
                cells = [
                    some
                    for each in measured.cells
                    for some in subset(each, measured.in_blocks(each, group.blocks))
                ]
                domains.append(Domain(number, group, cells, nodal_fields, inside))
                continue
            flawed = measured.select(job.surfaces.get(assigned.population.name))
            for index, each in enumerate(faces):
                in_blocks = measured.in_blocks(each, group.blocks)
                flawed[index] &= in_blocks
                eligible[index] |= in_blocks
                covered[index] |= flawed[index]
            for hole, is_wet, masks in stretches:
                chosen = [
                    some
                    for each, a, b in zip(faces, flawed, masks, strict=True)
                    for some in subset(each, a & b)
                ]
                if hole and chosen:
                    axis = around_hole(measured, hole)
                    chosen = [replace(each, hole_axis=axis) for each in chosen]
                domains.append(
                    Domain(number, group, chosen, nodal_fields, loads.felt(is_wet, at_surface=True), hole)
                )
    for hole in job.hole:
        if not hole.is_meshed:
            domains += _small_hole(SmallHole(measured, hole), measured, loads, populations)
    bare = sum(each.sizes[own & ~has].sum() for each, own, has in zip(faces, eligible, covered, strict=True))
    return [domain for domain in domains if domain.element_sets], float(bare)


def _small_hole(
    hole: SmallHole, measured: MeasuredMesh, loads: LoadHistory, populations: list[AssignedPopulation]
) -> list[Domain]:
    is_wet, domains = [bool(phase.wet) for phase in loads.job.phases], []
    history = loads.felt(is_wet, at_surface=True, wall_field=loads.nodal_fields.field_count)
    for number, assigned in enumerate(populations):
        for group in assigned.groups:
            if assigned.population.kind == "surface" and measured.model.mesh.block[hole.cell] in group.blocks:
                element_set, nodal_fields = hole.wall(loads.nodal_fields, assigned.material.poisson)
                domains.append(Domain(number, group, [element_set], nodal_fields, history, hole.hole))
    if not domains:
        raise InputError(
            "A hole that is not meshed adds risk through the flaws on its wall, but the material there has no "
            "surface population. Add one, or mesh the hole."
        )
    return domains
