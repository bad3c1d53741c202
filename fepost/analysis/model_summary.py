"""What one mesh shows besides its risk: sizes, peaks, and where the risk sits."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fepost.analysis.assignment import AssignedPopulation
from fepost.analysis.fields import cell_risk
from fepost.analysis.hot_spots import RISKIEST_CELLS, SPOTS, hot_spots, riskiest_cells
from fepost.analysis.measured_mesh import subset
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.analysis.proof import assured_life, proof_turns
from fepost.analysis.results import HotSpot
from fepost.base.arrays import Floats
from fepost.fracture.history import UNITY, History
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.integral import Integral
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.node_values import Tension, at_nodes
from fepost.integration.proportional import ProportionalIntegrand

_MUCH_COMPRESSION = 3.0


@dataclass
class ModelSummary:
    """Of meshed pieces, at the latest time. The hot spots' shares are still risks."""

    populations: list[AssignedPopulation]
    geometry: str
    multiplicity: int
    description: str
    recovered: bool
    skipped_blocks: list[str]
    scales: bool  # spectra give the risk at any time and load
    domain_risks: list[tuple[int, History | None, float]]  # population; history, if a factor on one field
    cells: int
    volume: float
    area: float
    bare_area: float
    sizes: Floats  # of each population
    peaks: Floats  # the tension that each population feels
    peak: float
    largest: float  # absolute stress component, with the load's factors
    box: Floats  # (2, 3) in mm
    temperatures: tuple[float, float] | None
    step_peaks: dict[int, float]
    riskiest: Floats  # see `riskiest_cells`
    spots: list[HotSpot]
    compressed_risk: float
    assured_life: float
    proof_turns: bool
    warnings: list[str]
    notes: list[str]
    files: list[Path]

    def __add__(self, other: "ModelSummary") -> "ModelSummary":
        riskiest = np.vstack([self.riskiest, other.riskiest])
        heat = [each for each in (self.temperatures, other.temperatures) if each]
        later = [replace(spot, cell=spot.cell + self.cells) for spot in other.spots]
        summed = (
            "cells",
            "volume",
            "area",
            "bare_area",
            "sizes",
            "compressed_risk",
            "domain_risks",
            "warnings",
            "notes",
            "files",
        )
        sums = {key: getattr(self, key) + getattr(other, key) for key in summed}
        return replace(
            self,
            **sums,
            scales=self.scales and other.scales,
            peaks=np.maximum(self.peaks, other.peaks),
            peak=max(self.peak, other.peak),
            largest=max(self.largest, other.largest),
            box=np.array([np.minimum(self.box[0], other.box[0]), np.maximum(self.box[1], other.box[1])]),
            temperatures=(min(low for low, _ in heat), max(high for _, high in heat)) if heat else None,
            step_peaks={
                step: max(peak, other.step_peaks.get(step, peak)) for step, peak in self.step_peaks.items()
            },
            riskiest=riskiest[np.argsort(-riskiest[:, 0])[:RISKIEST_CELLS]],
            spots=sorted(self.spots + later, key=lambda spot: -spot.share)[:SPOTS],
            assured_life=min(self.assured_life, other.assured_life),
            proof_turns=self.proof_turns or other.proof_turns,
        )


def _peak(patches: list[ElementSet], channels: NodalFields, tension: Tension) -> float:
    found = (
        at_nodes(patch, channels, lambda points: tension(points).max(), tension.cost) for patch in patches
    )
    return float(max((peak for batches in found for _, peak in batches), default=-np.inf))


def _compressed_risk(integral: Integral) -> float:
    """The risk of points whose compression far exceeds their tension, under a shear-sensitive criterion."""
    sample = integral.sample() if integral.integrand.resistance.criterion.shear_factor else None
    if sample is None:
        return 0.0
    compressed = integral.integrand.compression_ratio(sample.points.flat()) > _MUCH_COMPRESSION
    risks = sample.density[0] * sample.sizes
    return float(integral.total[0] * risks[compressed].sum() / max(risks.sum(), 1e-300))


def _as_factor(integral: Integral) -> History | None:
    integrand = integral.integrand
    return (
        integrand.history if isinstance(integrand, ProportionalIntegrand) and not integrand.pressure else None
    )


def _temperatures(part: PartitionAnalysis, patches: list[ElementSet]) -> tuple[float, float] | None:
    track, channels = part.loads.history.temperature, part.loads.channels
    if track is None:
        return None
    if track.curve.fields[0] == UNITY:
        return min(track.curve.factors), max(track.curve.factors)

    def ends(points: Points) -> tuple[float, float]:
        assert points.heat is not None
        return points.heat.min(), points.heat.max()

    found = np.array([each for patch in patches for _, each in at_nodes(patch, channels, ends)])
    return (float(found.min()), float(found.max())) if len(found) else None


def survey(part: PartitionAnalysis, request: IntegrationRequest) -> ModelSummary:
    model, loads, latest = part.model, part.loads, request.questions[0]
    integrals, tension = part.integrals(request), Tension(loads.history, latest.time)
    blocks = tuple({block for each in part.populations for block in each.blocks})
    assessed = [
        each for patch in part.body.cells for each in subset(patch, part.body.in_blocks(patch, blocks))
    ]
    peak = _peak(assessed, loads.channels, tension)
    sizes, peaks = np.zeros((2, len(part.populations)))
    for domain in part.domains:
        same = len(domain.patches) == len(assessed) and all(
            a is b for a, b in zip(domain.patches, assessed, strict=True)
        )
        sizes[domain.population] += domain.size
        own = peak if same else _peak(domain.patches, domain.channels, tension)
        peaks[domain.population] = max(peaks[domain.population], own)
    risk = cell_risk(part, request, latest)
    box = np.array([[column.min(), column.max()] for column in model.coordinates.T]).T
    timeline = loads.history.without_proof().timeline(latest)
    scaled = all(isinstance(integral.integrand, ProportionalIntegrand) for integral in integrals)
    models = list(loads.models.values())
    return ModelSummary(
        populations=part.populations,
        geometry=model.geometry,
        multiplicity=model.multiplicity,
        description=model.description,
        recovered=any(each.unrecovered for each in models),
        skipped_blocks=[name for block, name in enumerate(model.mesh.block_names) if block not in blocks],
        scales=scaled and loads.history.scales,
        domain_risks=[
            (domain.population, _as_factor(integral), float(integral.total[0]))
            for domain, integral in zip(part.domains, integrals, strict=True)
        ],
        cells=model.mesh.cell_count,
        volume=part.body.volume,
        area=part.body.area,
        bare_area=part.bare_area,
        sizes=sizes,
        peaks=peaks,
        peak=peak,
        largest=float((np.abs(timeline.weight) * loads.channels.largest[timeline.index]).sum(axis=1).max()),
        box=box,
        temperatures=_temperatures(part, assessed),
        step_peaks=dict(loads.earlier_tension()),
        riskiest=riskiest_cells(part, risk, tension),
        spots=hot_spots(part, risk, tension, float(np.linalg.norm(box[1] - box[0]))),
        compressed_risk=sum(_compressed_risk(integral) for integral in integrals),
        assured_life=assured_life(part, integrals) if loads.history.proof else 0.0,
        warnings=list(
            dict.fromkeys([*(w for each in models for w in each.warnings), *part.body.surface.warnings])
        ),
        proof_turns=any(
            proof_turns(domain, integral, peaks[domain.population])
            for domain, integral in zip(part.domains, integrals, strict=True)
        ),
        notes=loads.notes,
        files=list(dict.fromkeys(path for each in models for path in each.files)),
    )
