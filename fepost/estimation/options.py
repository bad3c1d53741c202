"""What a fit is told besides its data. Each key is a flag of `fepost fit`."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fepost.inputs.schema import Length, Number, Positive, Section, Strength, Toughness, Word, reads, writes

Kind = Annotated[Literal["surface", "volume"], Word]
Text = Annotated[str, BeforeValidator(str)]
Poisson = Annotated[Number, Field(gt=-1, le=0.5)]


def _for_all(kind: Any) -> Any:
    return {"": kind} if isinstance(kind, str) else kind


class TableOptions(Section):
    """How to read a table, and what to call the material."""

    column: dict[str, Text] = {}
    where: dict[str, Text] = {}
    sheet: str | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    name: str | None = None


class StrengthOptions(TableOptions):
    """The options of `fit_strength`."""

    stress_unit: str | None = None
    specimen: Annotated[Literal["three-point", "four-point"], Word] | None = None
    width: Length | None = None
    height: Length | None = None
    inner_span: Annotated[float, Field(ge=0), reads("length"), writes("length")] | None = None
    outer_span: Length | None = None
    size: str | None = None
    kind: Annotated[dict[str, Kind], BeforeValidator(_for_all)] = {}  # by origin; "" stands for any
    poisson: Poisson | None = None
    unbiased: bool = False


class GrowthOptions(StrengthOptions):
    """What the tests of crack growth have in common."""

    inert_sheet: str | None = None
    toughness: Toughness | None = None
    Y: Positive = 2 / math.sqrt(math.pi)


class RateOptions(GrowthOptions):
    """The options of `fit_rate`."""

    rate_unit: str | None = None


class LifetimeOptions(GrowthOptions):
    """The options of `fit_lifetime`."""

    inert_median: Strength | None = None
    law: Annotated[Literal["power", "table"], Word] = "power"


class NotchedOptions(TableOptions):
    """The options of `fit_notched`."""

    load: Annotated[float, Field(gt=0), reads("force"), writes("force")]
    span: Length
    width: Length
    height: Length
    notch: Length
    youngs_modulus: Strength
    toughness: Toughness | None = None
    Y: Positive = 2 / math.sqrt(math.pi)
    material: Text | None = None
    law: Annotated[Literal["power", "table"], Word] = "power"
