"""The [model] table: how to read a result file."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from fepost.inputs.schema import FilePath, Length, Listed, Section, Word
from fepost.inputs.units import unit_factor


def _unit_of(kind: str) -> AfterValidator:
    def check(unit: str) -> str:
        unit_factor(unit, kind)
        return unit

    return AfterValidator(check)


LengthUnit = Annotated[str, _unit_of("length")]
StressUnit = Annotated[str, _unit_of("stress")]
TimeUnit = Annotated[str, _unit_of("time")]
Location = Annotated[Literal["node", "cell", "integration-point"], Word]


class ModelOptions(Section):
    """What a result file does not say about itself. Units have no default."""

    file: FilePath | None = None
    length_unit: LengthUnit
    stress_unit: StressUnit
    time_unit: TimeUnit | None = None
    stress: str | None = None
    location: Location | None = None
    component_order: str | None = None
    compression_positive: bool = False
    recovery: Annotated[Literal["patch", "none"], Word] = "patch"
    geometry: Annotated[Literal["solid", "axisymmetric", "plane-stress", "plane-strain"], Word] | None = None
    axis: Annotated[Literal["x", "y", "z"], Word] | None = None
    thickness: Length | None = None
    symmetry_planes: Annotated[list[str], Listed] = []
    copies: Annotated[int, Field(ge=1)] = 1
    block_array: str | None = None
