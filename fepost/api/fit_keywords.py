"""The keywords of the fit functions, for editors and type checkers. `fepost.estimation.options` checks them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Required, TypedDict

FlawKind = Literal["surface", "volume"]
FittedLaw = Literal["power", "table"]


class TableKeywords(TypedDict, total=False):
    """How to read a table, and what to call the material."""

    column: Mapping[str, str | int]
    where: Mapping[str, str | float]
    sheet: str | None
    time_unit: str | None
    length_unit: str | None
    name: str | None


class StrengthKeywords(TableKeywords, total=False):
    """The keywords of `fit_strength`."""

    stress_unit: str | None
    specimen: Literal["three-point", "four-point"] | None
    width: str | None
    height: str | None
    inner_span: str | None
    outer_span: str | None
    size: str | None
    kind: FlawKind | Mapping[str, FlawKind]
    poisson: float | None
    unbiased: bool


class GrowthKeywords(StrengthKeywords, total=False):
    """What the tests of crack growth have in common."""

    inert_sheet: str | None
    toughness: str | None
    Y: float


class RateKeywords(GrowthKeywords, total=False):
    """The keywords of `fit_rate`."""

    rate_unit: str | None


class LifetimeKeywords(GrowthKeywords, total=False):
    """The keywords of `fit_lifetime`."""

    inert_median: str | None
    law: FittedLaw


class NotchedKeywords(TableKeywords, total=False):
    """The keywords of `fit_notched`."""

    load: Required[str]
    span: Required[str]
    width: Required[str]
    height: Required[str]
    notch: Required[str]
    youngs_modulus: Required[str]
    toughness: str | None
    Y: float
    material: str | Path | None
    law: FittedLaw
