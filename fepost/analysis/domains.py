"""Domains: the stretches of a body over which one population sees one history."""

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

_CONTROLLED = 3  # questions up to which each has its own error control


@dataclass
class Domain:
    population: int
    patches: list[ElementSet]
    channels: NodalFields
    history: History
    hole: Hole | None = None

    @property
    def is_meshed(self) -> bool:
        return self.hole is None or self.hole.is_meshed

    @property
    def size(self) -> float:
        return float(sum(patch.sizes.sum() for patch in self.patches))

    def _one_field(
        self, resistance: FlawStrengthModel, load: float
    ) -> tuple[History, list[float], float] | None:
        """The history as a factor on one sum of fields and a pressure, if it is that."""
        history, proof = self.history, self.history.proof
        mix = [0.0] * self.channels.field_count
        if (self.channels.heat and resistance.is_thermal) or (proof and proof.pressure):
            return None
        if len(history.fields) == 1 and not history.pressure:
            if resistance.criterion.name == "max-principal" and len(history.signs) > 1:
                return None  # one flaw feels both directions of the load
            mix[min(history.fields)] = 1.0
            return history, mix, 0.0
        held = all(track.is_constant for track in history.tracks)
        if not held or (history.pressure and history.wet_from) or (proof and not history.scales):
            return None
        for track in history.tracks:
            mix[track.curve.fields[0]] += track.curve.factors[0] * (
                1 if track.fixed or history.scales else load
            )
        if proof:
            ratios = (
                term.factor / t.curve.factors[0]
                for term, t in zip(proof.terms, history.tracks, strict=True)
                if term.factor
            )
            proof = replace(proof, terms=(ProofTerm(0, next(ratios, 0.0), True, True),))
        single = LoadAmplitude(Curve(), fixed=not history.scales)
        return replace(history, tracks=(single,), pressure=0.0, proof=proof), mix, history.pressure

    def integrand(
        self, resistance: FlawStrengthModel, questions: list[RiskQuery], widely: bool
    ) -> ProportionalIntegrand | NonProportionalIntegrand:
        """The quickest integrand for questions at one load. `widely`: its rule must suit other times too."""
        order = first_order(resistance)
        credited = self.hole is not None and self.hole.toughness is not None
        found = None if credited else self._one_field(resistance, questions[0].load)
        if found is None:
            # Each row of a temperature table that a point passes needs a sample of its own.
            rows = self.history.temperature_step / np.diff(resistance.kinks).min(initial=np.inf)
            substeps = min(2 + math.ceil(2 * rows), 256) if rows and len(resistance.kinks) > 2 else 1
            plain = NonProportionalIntegrand(
                resistance, self.history, questions, [1.0] * len(questions), order, substeps
            )
            return replace(plain, scales=self._gradient_factors(plain)) if credited else plain
        history, mix, pressure = found
        if len(questions) > _CONTROLLED and not history.proof:
            questions, widely = questions[:1], True
        low, high = resistance.exponents
        top = (
            (np.abs(mix) @ self.channels.largest + pressure)
            * 16
            * max(2, resistance.criterion.shear_factor**0.5)
        )
        grid = StressGrid.covering(float(top), (low, high), resistance.tolerance)
        powers = [low, high] if widely and low < high else []
        return ProportionalIntegrand(
            resistance, history, tuple(mix), pressure, grid, questions, powers, order
        ).prepared()

    def _gradient_factors(self, integrand: NonProportionalIntegrand) -> list[float]:
        """Z for each question, taken at the crack that the part starts with, since that is where its life passes."""
        assert self.hole is not None and self.hole.toughness is not None
        peaks = np.max(
            [
                strengths.max(axis=1)
                for patch in self.patches
                for _, strengths in at_nodes(
                    patch, self.channels, integrand.required_strength, integrand.cost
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
    body: MeasuredMesh, loads: LoadHistory, populations: list[AssignedPopulation]
) -> tuple[list[Domain], float]:
    """The domains, and the area that [surfaces] leaves without flaws."""
    job, history, channels = loads.job, loads.history, loads.channels
    dry = replace(_without_pressure(history), wet_from=math.inf)
    wet = body.select(job.environment.wet if job.environment else None)
    holes: list[Hole | None] = [None, *(hole for hole in job.hole if hole.is_meshed)]
    on_hole = [np.zeros(len(patch), dtype=int) for patch, _ in body.faces]
    for number, hole in enumerate(holes):
        for labels, mask in zip(on_hole, wall_faces(body, hole), strict=True) if hole else ():
            labels[mask] = number
    domains = []
    eligible: list[Bools] = [np.zeros(len(patch), dtype=bool) for patch, _ in body.faces]
    covered = [mask.copy() for mask in eligible]
    for number, flawed in enumerate(populations):
        if flawed.population.kind == "volume":
            patches = [
                part for patch in body.cells for part in subset(patch, body.in_blocks(patch, flawed.blocks))
            ]
            domains.append(Domain(number, patches, channels, _without_pressure(history)))
            continue
        here = body.select(job.surfaces.get(flawed.population.name))
        for index, (patch, _) in enumerate(body.faces):
            in_blocks = body.in_blocks(patch, flawed.blocks)
            here[index] &= in_blocks
            eligible[index] |= in_blocks
            covered[index] |= here[index]
        for label, hole in enumerate(holes):
            for is_wet, felt in ((True, history), (False, dry)):
                masks = [h & (w == is_wet) & (o == label) for h, w, o in zip(here, wet, on_hole, strict=True)]
                patches = [
                    part for (patch, _), m in zip(body.faces, masks, strict=True) for part in subset(patch, m)
                ]
                domains.append(Domain(number, patches, channels, felt, hole))
    for hole in job.hole:
        if not hole.is_meshed:
            domains += _small_hole(SmallHole(body, hole), body, loads, populations)
    bare = sum(
        patch.sizes[e & ~c].sum() for (patch, _), e, c in zip(body.faces, eligible, covered, strict=True)
    )
    return [domain for domain in domains if domain.patches], float(bare)


def _small_hole(
    hole: SmallHole, body: MeasuredMesh, loads: LoadHistory, populations: list[AssignedPopulation]
) -> list[Domain]:
    domains = []
    for number, flawed in enumerate(populations):
        if flawed.population.kind == "surface" and body.model.mesh.block[hole.cell] in flawed.blocks:
            patch, channels = hole.wall(loads.channels, flawed.material.poisson)
            domains.append(Domain(number, [patch], channels, loads.history, hole.hole))
    if not domains:
        raise InputError(
            "A hole that is not meshed adds risk through the flaws on its wall, but the material there has no "
            "surface population. Add one, or mesh the hole."
        )
    return domains
