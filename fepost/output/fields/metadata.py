"""What every field output holds: the result arrays, the totals, and how the mesh makes the whole part."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from fepost.analysis.results import AssessmentResult, PartitionFields
from fepost.base.arrays import Ints
from fepost.mesh.model import Arrays, Mesh, Model

METADATA = "fepost_metadata"
RESULT_ARRAYS = {  # and what a picture calls them
    "surface_risk_per_mm2": "Surface risk per mm²",
    "volume_risk_per_mm3": "Volume risk per mm³",
    "max_principal_stress_mpa": "Largest principal stress (MPa)",
    "required_strength_mpa": "Required strength (MPa)",
    "risk": "Risk of each cell",
    "failure_probability": "Failure probability of each cell",
    "origin_probability": "Share of the risk in each cell",
}


@dataclass(frozen=True)
class Metadata:
    """What a viewer needs beside the arrays. Lengths are in the file's unit."""

    length_unit: str
    geometry: str = "solid"
    frame: tuple[int, int, int] = (0, 1, 2)
    thickness: float = 1.0
    symmetry_planes: list[tuple[int, float]] = field(default_factory=list)
    copies: int = 1
    hot_spots: list[dict[str, Any]] = field(default_factory=list)
    main_array: str = "risk"  # the one to show first

    @classmethod
    def of(cls, assessment: AssessmentResult, model: Model) -> "Metadata":
        first, second, third = (int(axis) for axis in model.frame)
        return cls(
            length_unit=assessment.job.model.length_unit,
            geometry=model.geometry,
            frame=(first, second, third),
            thickness=float(model.thickness_mm / model.mm_per_unit),
            symmetry_planes=[(int(axis), float(at)) for axis, at in model.symmetry_planes],
            copies=int(model.copies),
            hot_spots=[
                {"position": [float(x) for x in spot.position], "radius": float(spot.radius)}
                for spot in assessment.hot_spots
            ],
            main_array=telling_arrays(assessment)[0],
        )

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Metadata":
        data = json.loads(text)
        return cls(**{key: data[key] for key in cls.__dataclass_fields__ if key in data})


def telling_arrays(assessment: AssessmentResult) -> list[str]:
    """The arrays worth a picture: the densities that carry risk, the larger first, and then the stress."""
    risk = {"surface_risk_per_mm2": 0.0, "volume_risk_per_mm3": 0.0}
    for population in assessment.populations:
        name = "volume_risk_per_mm3" if population.kind == "volume" else "surface_risk_per_mm2"
        risk[name] += population.risk[assessment.last_index]
    ranked = sorted(risk, key=lambda name: -risk[name])
    return [name for name in ranked if risk[name] > 0] + ["max_principal_stress_mpa"]


def totals(assessment: AssessmentResult, time_index: int) -> dict[str, float]:
    """The whole part's figures at one time."""
    return {
        "total_failure_probability": assessment.failure_probability[time_index],
        "total_risk": float(assessment.risk[time_index]),
    }


def field_data(assessment: AssessmentResult, model: Model, time_index: int) -> dict[str, np.ndarray]:
    """VTK field data. The metadata is JSON held as bytes, since meshio refuses a file with a string array."""
    numbers = {"TimeValue": float(assessment.times_s[time_index]), **totals(assessment, time_index)}
    text = Metadata.of(assessment, model).to_json().encode()
    return {name: np.array([value]) for name, value in numbers.items()} | {
        METADATA: np.frombuffer(text, np.uint8)
    }


def output_arrays(piece: PartitionFields, time_index: int) -> Arrays:
    """The piece's arrays, each (row,) or (row, component), and the cell array `block` with the file's ids."""
    arrays, mesh = piece.fields(time_index), piece.model.mesh

    def flat(named: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: each.reshape(len(each), -1) if each.ndim > 2 else each for name, each in named.items()}

    ids = np.array(mesh.block_ids, index_type(max(map(abs, mesh.block_ids))))
    return replace(arrays, point=flat(arrays.point), cell=flat(arrays.cell) | {"block": ids[mesh.block]})


def scalar_arrays(named: dict[str, np.ndarray], arrays: Arrays) -> dict[str, np.ndarray]:
    """For formats that name no components: `S` becomes `S_xx`, ... or, with unnamed components, `S_1`, ..."""
    columns = {}
    for name, values in named.items():
        if values.ndim == 1 or values.shape[1] == 1:
            columns[name] = values.reshape(-1)
            continue
        width = values.shape[1]
        labels = [label.lower() for label in arrays.component_names.get(name, [])]
        if len(set(labels)) != width:
            labels = [str(number + 1).zfill(len(str(width))) for number in range(width)]
        columns |= {f"{name}_{label}": values[:, number] for number, label in enumerate(labels)}
    return columns


def ascending_times(assessment: AssessmentResult) -> list[int]:
    """Indices of the times in ascending order, each time once."""
    return [int(index) for index in np.unique(assessment.times_s, return_index=True)[1]]


def index_type(largest: int) -> type[np.signedinteger[Any]]:
    """The narrower integer type that holds `largest`."""
    return np.int32 if largest < 2**31 else np.int64


def vtk_cells(mesh: Mesh) -> tuple[Ints, Ints, Ints]:
    """VTK's connectivity, offsets (from 0, one more than cells) and types, in the mesh's order of cells."""
    size = sum(group.nodes.size for group in mesh.groups)
    offsets: Ints = np.zeros(mesh.cell_count + 1, index_type(max(size, len(mesh.points))))
    types = np.empty(mesh.cell_count, np.uint8)
    for group in mesh.groups:
        cells = group.cells if len(mesh.groups) > 1 else slice(None)
        offsets[1:][cells] = group.nodes.shape[1]
        types[cells] = group.element.vtk_type
    np.cumsum(offsets, out=offsets)
    if len(mesh.groups) == 1:
        return mesh.groups[0].nodes.reshape(-1), offsets, types
    connectivity = np.empty(size, offsets.dtype)
    for group in mesh.groups:
        starts = offsets[group.cells]
        for node, column in enumerate(group.nodes.T):
            connectivity[starts + node] = column
    return connectivity, offsets, types
