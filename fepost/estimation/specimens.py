"""The specimens behind a series: the reference one, and the others' sizes against it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.estimation.options import StrengthOptions
from fepost.estimation.series import SpecimenSeries
from fepost.fracture.material import BendBar
from fepost.inputs.schema import parse
from fepost.inputs.tables import words
from fepost.inputs.units import KINDS, quantity

_BAR = ("width", "height", "inner_span", "outer_span")
_SAME = 1.1  # dimensions within this factor are those of one kind of specimen
_KIND_WORDS = {
    "surface": r"\b(s|surf|surface|edge|scratch|machining|grinding|oberfläche)\b",
    "volume": r"\b(v|vol|volume|volumen|bulk|internal|interior|pores?|inclusions?|agglomerates?)\b",
}


@dataclass
class Specimens:
    """Dimensions in mm: those of a bend bar, or a "volume" or an "area" in uniform tension."""

    reference: dict[str, float]
    each: dict[str, Floats]  # empty where all are like the reference
    missing: list[str]  # the flags that would complete it

    def keys(self) -> dict[str, Any]:
        """The reference specimen as a material file gives it."""
        if len(self.reference) == 1:
            ((what, size),) = self.reference.items()
            return {"size": f"{size:.10g} {KINDS[what][0]}"}
        bar = {"type": "four-point" if self.reference["inner_span"] else "three-point"}
        return {
            "specimen": bar | {key: f"{self.reference[key]:.10g} mm" for key in _BAR if self.reference[key]}
        }

    def kind_of(self, origin: str, options: StrengthOptions) -> str | None:
        """Whether an origin's flaws lie on the surface or in the volume, if anything says so."""
        given: dict[str, str] = {words(name): kind for name, kind in options.kind.items()}
        named = [kind for kind, pattern in _KIND_WORDS.items() if re.search(pattern, words(origin))]
        by_size = next(
            (kind for what, kind in (("area", "surface"), ("volume", "volume")) if what in self.reference),
            None,
        )
        kind = given.get(words(origin)) or (named[0] if len(named) == 1 else given.get("", by_size))
        if by_size and kind != by_size:
            raise InputError(
                f"The specimen's size is that of {by_size} flaws, but {origin or 'these'} are {kind} flaws. "
                "Give a bend bar's dimensions, or a size of the right kind."
            )
        return kind


@dataclass(frozen=True)
class PooledSizes:
    """Specimens of different sizes, as the flaws of one `kind`, "surface" or "volume", see them."""

    specimens: Specimens
    kind: str

    def log_ratio(self, m: Floats) -> Floats:
        """ln of each specimen's effective size over the reference one's: (draws, 1) → (draws, specimens)."""

        def size(dimensions: dict[str, Any]) -> Any:
            if len(dimensions) == 1:
                return next(iter(dimensions.values())) + 0 * m
            return BendBar.model_construct(**dimensions).effective_size(self.kind, m)

        ratio: Floats = size(self.specimens.each) / size(self.specimens.reference)
        return np.log(ratio)


def _given(options: StrengthOptions) -> dict[str, float]:
    given = {key: getattr(options, key) for key in _BAR if getattr(options, key) is not None}
    if options.size is not None:
        if given or options.specimen:
            raise InputError("Give the specimen as a bend bar or by --size, not both.")
        what = "volume" if re.search(r"[3³]$", options.size.strip()) else "area"
        if (size := quantity(options.size, what)) <= 0:
            raise InputError(f"--size must be positive, but is {options.size}. Correct it.")
        return {what: size}
    if options.specimen == "three-point" and given.setdefault("inner_span", 0.0):
        raise InputError("A three-point bar has no inner span. Remove --inner-span.")
    return given


def find_specimens(
    all_series: Sequence[SpecimenSeries], options: StrengthOptions, warnings: list[CodedWarning]
) -> Specimens:
    """Combine the flags with the tables' columns, which come first."""
    given = _given(options)
    columns = {key for series in all_series for key in series.geometry}
    sizes = [key for key in ("volume", "area") if key in (given or columns)]
    if len(sizes) == 2:
        sizes = ["area" if "surface" in options.kind.values() else "volume"]
    keys = sizes if sizes and not set(_BAR) <= {*columns, *given} - {*sizes} or options.size else _BAR
    each = {}
    for key in keys:
        known = [series.geometry[key] for series in all_series if key in series.geometry]
        if known or key in given:
            other = given[key] if key in given else np.median(known[0])
            each[key] = np.concatenate([s.geometry.get(key, np.full(len(s), other)) for s in all_series])
    missing = [f"--{key.replace('_', '-')}" for key in keys if key not in each]
    values = {key: np.append(each[key], given.get(key, each[key][0])) for key in each}
    differing = [key for key in each if values[key].max() > _SAME * values[key].min()]
    if missing and differing:
        warnings.append(
            CodedWarning(
                "sizes-not-pooled",
                f"The specimens differ in {' and '.join(differing)}, but are taken as alike. "
                f"Give {', '.join(missing)} to pool them by size.",
            )
        )
    reference = {key: given.get(key, float(np.median(each[key]))) for key in each}
    if missing:
        return Specimens(reference, {}, missing)
    if differing and set(given) != set(keys):
        reference = dict(
            zip(each, Counter(zip(*each.values(), strict=True)).most_common(1)[0][0], strict=True)
        )
    specimens = Specimens(reference, each if differing else {}, [])
    if len(each) > 1:
        if np.any(each["inner_span"] > each["outer_span"]):
            raise InputError("The inner span exceeds the outer span. Swap them.")
        parse(
            BendBar, specimens.keys()["specimen"] | ({"type": options.specimen} if options.specimen else {})
        )
    return specimens
