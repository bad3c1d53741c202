"""The keys of a job as keyword arguments, so that an editor can complete and check them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

from fepost.fracture.material import Material

AnyMaterial = str | Path | Mapping[str, Any] | Material
TomlTable = Mapping[str, Any]  # with the keys that docs/job.md gives for it


class JobKeys(TypedDict, total=False):
    """Those of a job file, and those of its [model] and [load]. A quantity is text with its unit: "1000 yr"."""

    material: AnyMaterial
    materials: Mapping[str, AnyMaterial]
    surfaces: Mapping[str, str | Sequence[str | int]]
    times: str | Sequence[str]
    criterion: str
    compare_criteria: bool
    tolerance: float
    target: float | None
    confidence: float
    samples: int
    output: str | Path | None
    report: str | Path | None
    model: TomlTable
    load: TomlTable
    proof: TomlTable | None
    temperature: TomlTable | None
    environment: TomlTable | None
    phase: Sequence[TomlTable]
    hole: TomlTable | Sequence[TomlTable]

    length_unit: str
    stress_unit: str
    time_unit: str | None
    stress: str | None
    location: Literal["node", "cell", "integration-point"] | None
    component_order: str | None
    compression_positive: bool
    recovery: Literal["patch", "none"]
    geometry: Literal["solid", "axisymmetric", "plane-stress", "plane-strain"] | None
    axis: Literal["x", "y", "z"] | None
    thickness: str | None
    symmetry_planes: str | Sequence[str]
    copies: int
    block_array: str | None

    history: Literal["held", "transient", "repeated"]
    step: int | None
    step_times: Sequence[str] | None
    factor: float
    sine: TomlTable | None
    table: str | Path | Sequence[Sequence[str | float]] | None
    crack_face_pressure: str
    case: TomlTable | Sequence[TomlTable]
