"""Domains: the stretches of a part over which one population sees one history."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fepost.analysis.assignment import AssignedPopulation
from fepost.analysis.holes import SmallHole, wall_faces
from fepost.analysis.job import Hole
from fepost.analysis.load_history import LoadHistory
from fepost.analysis.measured_mesh import MeasuredMesh, subset
from fepost.base.arrays import Bools
from fepost.base.errors import InputError
from fepost.fracture.amplitudes import Curve, LoadAmplitude
from fepost.fracture.history import History, ProofTerm, RiskQuery
from fepost.fracture.holes import crack_size_ratio, gradient_factor
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.integration.element_set import ElementSet
from fepost.integration.integrand import first_order
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.node_values import at_nodes
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.proportional import ProportionalIntegrand
from fepost.integration.stress_grid import StressGrid

_CONTROLLED = 3  # queries up to which each has its own error control


@dataclass
class Domain:
    population: int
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

    def _one_field(
        self, strength_model: FlawStrengthModel, load: float
    ) -> tuple[History, list[float], float] | None:
        """The history as a factor on one sum of fields and a pressure, if it is that."""
        history, proof = self.history, self.history.proof
        mix = [0.0] * self.nodal_fields.field_count
        if (self.nodal_fields.temperature and strength_model.is_thermal) or (proof and proof.pressure):
            return None
        if len(history.fields) == 1 and not history.pressure:
            if not strength_model.criterion.reversal_opens_other_flaws and len(history.signs) > 1:
                return None  # one flaw feels both directions of the load
            mix[min(history.fields)] = 1.0
            return history, mix, 0.0
        held = all(amplitude.is_constant for amplitude in history.amplitudes)
        if not held or (history.pressure and history.wet_from) or (proof and not history.scales):
            return None
        for amplitude in history.amplitudes:
            mix[amplitude.curve.fields[0]] += amplitude.curve.factors[0] * (
                1 if amplitude.fixed or history.scales else load
            )
        if proof:
            ratios = (
                term.factor / t.curve.factors[0]
                for term, t in zip(proof.terms, history.amplitudes, strict=True)
                if term.factor
            )
            proof = replace(proof, terms=(ProofTerm(0, next(ratios, 0.0), True, True),))
        single = LoadAmplitude(Curve(), fixed=not history.scales)
        return replace(history, amplitudes=(single,), pressure=0.0, proof=proof), mix, history.pressure

    def integrand(
        self, strength_model: FlawStrengthModel, queries: list[RiskQuery], for_other_queries: bool
    ) -> ProportionalIntegrand | NonProportionalIntegrand:
        """The quickest integrand for queries at one load. `for_other_queries`: its rule must suit other times too."""
        order = first_order(strength_model)
        credited = self.hole is not None and self.hole.toughness is not None
        found = None if credited else self._one_field(strength_model, queries[0].load)
        if found is None:
            # Each row of a temperature table that a point passes needs a sample of its own.
            rows = self.history.temperature_step / np.diff(strength_model.kinks).min(initial=np.inf)
            substeps = min(2 + math.ceil(2 * rows), 256) if rows and len(strength_model.kinks) > 2 else 1
            plain = NonProportionalIntegrand(
                strength_model, self.history, queries, [1.0] * len(queries), order, substeps
            )
            return replace(plain, scales=self._gradient_factors(plain)) if credited else plain
        history, mix, pressure = found
        if len(queries) > _CONTROLLED and not history.proof:
            queries, for_other_queries = queries[:1], True
        low, high = strength_model.exponents
        top = (
            (np.abs(mix) @ self.nodal_fields.largest + pressure)
            * 16
            * max(2, strength_model.criterion.shear_factor**0.5)
        )
        grid = StressGrid.covering(float(top), (low, high), strength_model.tolerance)
        powers = [low, high] if for_other_queries and low < high else []
        return ProportionalIntegrand(
            strength_model, history, tuple(mix), pressure, grid, queries, powers, order
        ).prepared()

    def _gradient_factors(self, integrand: NonProportionalIntegrand) -> list[float]:
        """Z for each query, taken at the crack that the part starts with, since that is where its life passes."""
        assert self.hole is not None and self.hole.toughness is not None
        peaks = np.max(
            [
                strengths.max(axis=1)
                for element_set in self.element_sets
                for _, strengths in at_nodes(
                    element_set, self.nodal_fields, integrand.required_strength, integrand.cost
                )
            ],
            axis=0,
        )
        ratios = [
            crack_size_ratio(self.hole.toughness, max(peak, 1e-9) / 3, self.hole.radius) for peak in peaks
        ]
        return [gradient_factor(alpha) for alpha in ratios]


def _without_pressure(history: History) -> History:
    return replace(history, pressure=0.0, proof=history.proof and replace(history.proof, pressure=0.0))


def find_domains(
    measured: MeasuredMesh, loads: LoadHistory, populations: list[AssignedPopulation]
) -> tuple[list[Domain], float]:
    """The domains, and the area that [surfaces] leaves without flaws."""
    job, history, nodal_fields = loads.job, loads.history, loads.nodal_fields
    dry = replace(_without_pressure(history), wet_from=math.inf)
    wet = measured.select(job.environment.wet if job.environment else None)
    holes: list[Hole | None] = [None, *(hole for hole in job.hole if hole.is_meshed)]
    on_hole = [np.zeros(len(element_set), dtype=int) for element_set, _ in measured.faces]
    for number, hole in enumerate(holes):
        for labels, mask in zip(on_hole, wall_faces(measured, hole), strict=True) if hole else ():
            labels[mask] = number
    domains = []
    eligible: list[Bools] = [np.zeros(len(element_set), dtype=bool) for element_set, _ in measured.faces]
    covered = [mask.copy() for mask in eligible]
    for number, assigned in enumerate(populations):
        if assigned.population.kind == "volume":
            element_sets = [
                chosen
                for element_set in measured.cells
                for chosen in subset(element_set, measured.in_blocks(element_set, assigned.blocks))
            ]
            domains.append(Domain(number, element_sets, nodal_fields, _without_pressure(history)))
            continue
        here = measured.select(job.surfaces.get(assigned.population.name))
        for index, (element_set, _) in enumerate(measured.faces):
            in_blocks = measured.in_blocks(element_set, assigned.blocks)
            here[index] &= in_blocks
            eligible[index] |= in_blocks
            covered[index] |= here[index]
        for label, hole in enumerate(holes):
            for is_wet, applied in ((True, history), (False, dry)):
                masks = [h & (w == is_wet) & (o == label) for h, w, o in zip(here, wet, on_hole, strict=True)]
                element_sets = [
                    chosen
                    for (element_set, _), m in zip(measured.faces, masks, strict=True)
                    for chosen in subset(element_set, m)
                ]
                domains.append(Domain(number, element_sets, nodal_fields, applied, hole))
    for hole in job.hole:
        if not hole.is_meshed:
            domains += _small_hole(SmallHole(measured, hole), measured, loads, populations)
    bare = sum(
        element_set.sizes[e & ~c].sum()
        for (element_set, _), e, c in zip(measured.faces, eligible, covered, strict=True)
    )
    return [domain for domain in domains if domain.element_sets], float(bare)


def _small_hole(
    hole: SmallHole, measured: MeasuredMesh, loads: LoadHistory, populations: list[AssignedPopulation]
) -> list[Domain]:
    domains = []
    for number, assigned in enumerate(populations):
        if assigned.population.kind == "surface" and measured.model.mesh.block[hole.cell] in assigned.blocks:
            element_set, nodal_fields = hole.wall(loads.nodal_fields, assigned.material.poisson)
            domains.append(Domain(number, [element_set], nodal_fields, loads.history, hole.hole))
    if not domains:
        raise InputError(
            "A hole that is not meshed adds risk through the flaws on its wall, but the material there has no "
            "surface population. Add one, or mesh the hole."
        )
    return domains
