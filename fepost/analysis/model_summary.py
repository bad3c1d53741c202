"""What a mesh shows besides its risk: sizes, extremes of stress, and signs of trouble.

Each record is made for one partition, and those of several partitions add up to that of the whole mesh.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from fepost.analysis.assignment import AssignedPopulation
from fepost.analysis.domains import Domain
from fepost.analysis.fields import cell_risk
from fepost.analysis.held_steps import HeldSteps, held_steps
from fepost.analysis.hot_spots import RISKIEST_CELLS, SPOTS, hot_spots, riskiest_cells
from fepost.analysis.integrands import has_one_field
from fepost.analysis.measured_mesh import subset
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.analysis.proof import assured_life, proof_turns
from fepost.analysis.results import HotSpot
from fepost.base.arrays import Floats
from fepost.base.warning import CodedWarning
from fepost.fracture.growth.records import UNITY
from fepost.fracture.history import History
from fepost.fracture.material import Population
from fepost.fracture.risk_table import ProportionalLoading
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.integral import Integral
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.node_values import Tension, at_nodes
from fepost.integration.proportional import ProportionalIntegrand

_MUCH_COMPRESSION = 3.0  # times the tension at the same point


@dataclass
class MeshGeometry:
    """Sizes of the mesh itself, in mm. The whole part is `multiplicity` times that."""

    kind: str  # solid | axisymmetric | plane-stress | plane-strain
    multiplicity: int
    cells: int
    volume: float
    area: float
    bare_area: float  # that [surfaces] leaves without flaws
    population_sizes: Floats  # (population,) the volume or area that each occupies
    box: Floats  # (2, 3) the least and the greatest coordinates

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            cells=self.cells + other.cells,
            volume=self.volume + other.volume,
            area=self.area + other.area,
            bare_area=self.bare_area + other.bare_area,
            population_sizes=self.population_sizes + other.population_sizes,
            box=np.array([np.minimum(self.box[0], other.box[0]), np.maximum(self.box[1], other.box[1])]),
        )


@dataclass
class StressExtremes:
    """In service, up to the latest time, in MPa and K."""

    tension: float  # the largest principal stress at any node
    population_tensions: Floats  # (population,) the same where each has its flaws
    component: float  # the largest absolute stress component
    temperatures: dict[int, tuple[float, float]]  # the least and the greatest, for each phase that has any
    held_steps: list[HeldSteps]

    def __add__(self, other: Self) -> Self:
        spans = other.temperatures | self.temperatures
        for number, (low, high) in other.temperatures.items():
            spans[number] = min(low, spans[number][0]), max(high, spans[number][1])
        return type(self)(
            max(self.tension, other.tension),
            np.maximum(self.population_tensions, other.population_tensions),
            max(self.component, other.component),
            spans,
            [own.joined(theirs) for own, theirs in zip(self.held_steps, other.held_steps, strict=True)],
        )


class DomainRisk(NamedTuple):
    """One domain's part in the risk at the latest time."""

    population: int
    environments: tuple[Population, ...]
    history: History
    loading: ProportionalLoading | None  # where the stress is one field times a factor
    risk: float


@dataclass
class RiskPattern:
    """How the mesh's risk at the latest time is spread."""

    by_domain: list[DomainRisk]
    riskiest_cells: Floats  # see `riskiest_cells`
    hot_spots: list[HotSpot]  # their shares are still risks
    under_compression: float  # the risk of points whose compression far exceeds their tension
    proof_turns: bool  # the proof's tension has another direction than that of service

    def joined(self, other: Self, cells_before: int) -> Self:
        """With the pattern of a later partition, whose first cell has the number `cells_before`."""
        riskiest = np.vstack([self.riskiest_cells, other.riskiest_cells])
        later = [replace(spot, cell=spot.cell + cells_before) for spot in other.hot_spots]
        return type(self)(
            self.by_domain + other.by_domain,
            riskiest[np.argsort(-riskiest[:, 0])[:RISKIEST_CELLS]],
            sorted(self.hot_spots + later, key=lambda spot: -spot.share)[:SPOTS],
            self.under_compression + other.under_compression,
            self.proof_turns or other.proof_turns,
        )


@dataclass
class Provenance:
    """What was read, and what the readers had to say."""

    description: str
    files: list[Path]
    is_recovered: bool
    skipped_blocks: list[str]
    warnings: list[CodedWarning]
    notes: list[str]

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            files=list(dict.fromkeys(self.files + other.files)),
            warnings=list(dict.fromkeys(self.warnings + other.warnings)),
            notes=list(dict.fromkeys(self.notes + other.notes)),
        )


@dataclass
class ModelSummary:
    """All that the later stages need to know of the mesh."""

    populations: list[AssignedPopulation]
    geometry: MeshGeometry
    extremes: StressExtremes
    pattern: RiskPattern
    provenance: Provenance
    assured_life: float  # s; 0 without a proof test
    has_curve: bool  # the spectra give the risk at any time and load

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.populations,
            self.geometry + other.geometry,
            self.extremes + other.extremes,
            self.pattern.joined(other.pattern, self.geometry.cells),
            self.provenance + other.provenance,
            min(self.assured_life, other.assured_life),
            self.has_curve and other.has_curve,
        )


def _assessed_blocks(partition: PartitionAnalysis) -> tuple[int, ...]:
    return tuple({block for each in partition.populations for block in each.blocks})


def _geometry(partition: PartitionAnalysis) -> MeshGeometry:
    model, sizes = partition.model, np.zeros(len(partition.populations))
    for domain in partition.domains:
        sizes[domain.population] += domain.size
    return MeshGeometry(
        model.geometry,
        model.multiplicity,
        model.mesh.cell_count,
        partition.measured.volume,
        partition.measured.area,
        partition.bare_area,
        sizes,
        np.array([[column.min(), column.max()] for column in model.coordinates.T]).T,
    )


def _peak(element_sets: list[ElementSet], nodal_fields: NodalFields, tension: Tension) -> float:
    found = (
        at_nodes(element_set, nodal_fields, lambda points: tension(points).max(), tension.cost)
        for element_set in element_sets
    )
    return float(max((peak for batches in found for _, peak in batches), default=-np.inf))


def _temperatures(
    partition: PartitionAnalysis, element_sets: list[ElementSet]
) -> dict[int, tuple[float, float]]:
    def ends(points: Points) -> Floats:
        assert points.temperature is not None
        return np.array([points.temperature.min(axis=1), points.temperature.max(axis=1)])

    nodal_fields, spans = partition.loads.nodal_fields, {}
    found = [
        each
        for one in element_sets
        if nodal_fields.temperature
        for _, each in at_nodes(one, nodal_fields, ends)
    ]
    for phase in partition.loads.history.phases:
        if phase.temperature and (curve := phase.temperature.curve).fields[0] == UNITY:
            spans[phase.number] = min(curve.factors), max(curve.factors)
        elif phase.temperature and found:
            values = np.array(found)[:, :, list(phase.temperature.curve.fields)]
            spans[phase.number] = float(values.min()), float(values.max())
    return spans


def _extremes(partition: PartitionAnalysis, tension: Tension) -> StressExtremes:
    loads, blocks = partition.loads, _assessed_blocks(partition)
    assessed = [
        each
        for element_set in partition.measured.cells
        for each in subset(element_set, partition.measured.in_blocks(element_set, blocks))
    ]
    peak, peaks = _peak(assessed, loads.nodal_fields, tension), np.zeros(len(partition.populations))
    for domain in partition.domains:
        is_all = list(map(id, domain.element_sets)) == list(map(id, assessed))
        own = peak if is_all else _peak(domain.element_sets, domain.nodal_fields, tension)
        peaks[domain.population] = max(peaks[domain.population], own)
    samples = tension.timeline.samples
    component = (np.abs(samples.weight) * loads.nodal_fields.largest[samples.field]).sum(axis=1).max()
    return StressExtremes(
        peak, peaks, float(component), _temperatures(partition, assessed), list(held_steps(loads))
    )


def _risk_under_compression(integral: Integral) -> float:
    """Zero unless the criterion feels shear."""
    column = None if isinstance(integral.integrand, ProportionalIntegrand) else 0
    sample = (
        integral.sample(column=column) if integral.integrand.strength_model.criterion.shear_factor else None
    )
    if sample is None:
        return 0.0
    compressed = integral.integrand.compression_ratio(sample.points.flat()) > _MUCH_COMPRESSION
    risks = sample.importance[0] * sample.sizes
    return float(integral.total[0] * risks[compressed].sum() / max(risks.sum(), 1e-300))


def _domain_risk(domain: Domain, integral: Integral) -> DomainRisk:
    own = integral.integrand
    loading = own.loadings[0] if isinstance(own, ProportionalIntegrand) and not own.pressure else None
    return DomainRisk(
        domain.population, domain.group.environments, domain.history, loading, float(integral.total[0])
    )


def _provenance(partition: PartitionAnalysis) -> Provenance:
    models, blocks = partition.loads.fields.models, _assessed_blocks(partition)
    return Provenance(
        partition.model.description,
        list(dict.fromkeys(path for each in models for path in each.files)),
        any(each.unrecovered for each in models),
        [name for block, name in enumerate(partition.model.mesh.block_names) if block not in blocks],
        list(
            dict.fromkeys(
                [
                    *(w for each in models for w in each.warnings),
                    *partition.measured.surface.warnings,
                    *partition.loads.warnings,
                ]
            )
        ),
        partition.loads.notes,
    )


def summarise(partition: PartitionAnalysis, request: IntegrationRequest) -> ModelSummary:
    """The summary of one partition, at the request's first query."""
    history, latest, integrals = partition.loads.history, request.queries[0], partition.integrals(request)
    pairs = list(zip(partition.domains, integrals, strict=True))
    tension, risk = Tension(history, latest.time), cell_risk(partition, request, latest)
    geometry, extremes = _geometry(partition), _extremes(partition, tension)
    pattern = RiskPattern(
        [_domain_risk(*pair) for pair in pairs],
        riskiest_cells(partition, risk, tension),
        hot_spots(partition, risk, tension, float(np.linalg.norm(geometry.box[1] - geometry.box[0]))),
        sum(map(_risk_under_compression, integrals)),
        any(map(proof_turns, integrals)),
    )
    return ModelSummary(
        partition.populations,
        geometry,
        extremes,
        pattern,
        _provenance(partition),
        assured_life(partition, integrals) if partition.job.last_proof is not None else 0.0,
        history.scales
        and all(has_one_field(domain, each.integrand.strength_model) for domain, each in pairs),
    )
