"""A table of test results as arrays, one entry a specimen."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fepost.base.arrays import Bools, Floats
from fepost.base.errors import InputError, nearest
from fepost.base.warning import CodedWarning
from fepost.estimation.options import StrengthOptions, TableOptions
from fepost.inputs.spreadsheet import Cell
from fepost.inputs.tables import DataTable, read_table, words

LabData = str | PathLike[str] | Mapping[str, Any] | Sequence[float] | Floats

NAMES = {
    "rate": ("rate", "stress rate", "stressing rate", "loading rate", "spannungsrate", "負荷速度"),
    "strength": ("strength", "stress", "mor", "sigma", "σ", "festigkeit", "biegefestigkeit", "強度", "強さ"),
    "stress": ("stress", "applied stress", "sigma", "σ", "spannung", "応力"),
    "time": ("time", "time to failure", "lifetime", "life", "duration", "tf", "t", "zeit", "lebensdauer"),
    "displacement": ("displacement", "deflection", "delta", "δ", "durchbiegung", "weg"),
    "runout": ("runout", "run out", "censored", "suspended", "survived", "durchläufer"),
    "failed": ("failed", "broken", "broke", "fractured"),
    "status": ("status", "outcome"),
    "origin": ("origin", "flaw", "flaw type", "bruchursprung"),
    "width": ("width",),
    "height": ("height", "thickness"),
    "inner_span": ("inner span", "load span"),
    "outer_span": ("outer span", "support span", "span"),
    "volume": ("effective volume", "gauge volume", "volume"),
    "area": ("effective area", "gauge area", "surface area", "effective surface"),
}
MEASURED = {
    "strength": ("strength",),
    "lifetime": ("time", "stress"),
    "rate": ("strength", "rate"),
    "notched": ("displacement", "time"),
}
GEOMETRY = dict.fromkeys(("width", "height", "inner_span", "outer_span"), "length") | {
    "volume": "volume",
    "area": "area",
}
_FURTHER = ("runout", "failed", "status", "origin", *GEOMETRY)
_LABEL = re.compile(r"|id|no|nr|n|number|index|i|rank|(specimen|sample|bar|probe)( id| no| nr| number)?")
_YES = {"1", "1 0", "yes", "y", "true", "t", "x", "ja", "wahr", "oui"}
_NO = {"0", "0 0", "no", "n", "false", "f", "nein", "falsch", "non"}
_SURVIVED = {*NAMES["runout"], "survivor", "suspension", "runthrough", "intact", "unbroken"}
_FAILED = {*NAMES["failed"], "failure", "fail", "fracture"}
_UNKNOWN = {"", "unknown", "unidentified", "not found", "n a", "na", "none", "nan", "unbekannt"}


@dataclass
class SpecimenSeries:
    """Strength tests, static tests (with `time`) or stress-rate tests (with `rate`), in MPa and s."""

    table: DataTable
    stress: Floats
    runout: Bools
    time: Floats | None = None
    rate: Floats | None = None
    origin: list[str] | None = None  # "" where it is unknown
    geometry: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.stress)


def _cell(value: Any) -> Cell:
    if value is None or value != value:
        return ""
    return str(value).strip() if isinstance(value, str | bool | np.bool_) else float(value)


def load_table(data: LabData, test: str, options: TableOptions, sheet: str | None) -> DataTable:
    """A file, a dictionary or data frame of columns, or plain strengths."""
    if isinstance(data, str | PathLike):
        names = [name for purpose in (*MEASURED[test], "runout", "origin") for name in NAMES[purpose]]
        return read_table(Path(data), [*names, *filter(None, map(words, options.column.values()))], sheet)
    columns: Any = data if hasattr(data, "keys") else {"strength": data}
    try:
        rows = [list(map(_cell, row)) for row in zip(*(columns[key] for key in columns), strict=True)]
    except (TypeError, ValueError):
        raise InputError("The data must be a file, or columns of one length by their names.") from None
    return DataTable("the data", [str(key) for key in columns], list(enumerate(rows, 1)))


def _has(table: DataTable, name: str) -> bool:
    try:
        table.named(name)
    except InputError:
        return False
    return True


def _is_same(cell: str, wanted: str) -> bool:
    try:
        return float(cell.replace(",", ".")) == float(wanted)
    except ValueError:
        return cell.casefold() == wanted.strip().casefold()


def find_columns(
    table: DataTable, test: str, options: TableOptions, other: DataTable | None = None
) -> dict[str, int]:
    """Keep the rows of `where`, and give each purpose its column. A name may be that of the `other` table."""
    for name, wanted in options.where.items():
        if _has(table, name) or not (other and _has(other, name)):
            texts = table.texts(table.named(name))
            table.rows = [row for row, text in zip(table.rows, texts, strict=True) if _is_same(text, wanted)]
            if not table.rows:
                raise InputError(
                    f"{table.place} has no {name} '{wanted}'. {nearest(wanted, sorted({*texts}))}"
                )
    purposes = [*MEASURED[test], *(_FURTHER if test != "notched" else ())]
    found = {}
    for purpose, name in options.column.items():
        if purpose not in NAMES:
            raise InputError(f"--column cannot name a '{purpose}'. {nearest(purpose, NAMES)}")
        if purpose == "stress" and "stress" not in purposes and not (test == "strength" and other):
            purpose = "strength"
        if purpose in purposes and name.lower() == "none" and purpose in _FURTHER:
            purposes.remove(purpose)
        elif purpose in purposes and (_has(table, name) or not (other and _has(other, name))):
            found[purpose] = table.named(name)
    names = {each: NAMES[each] for each in NAMES if each in purposes and each not in found}
    rates = [] if "rate" in purposes else table.find({"rate": NAMES["rate"]}).values()  # no "stress"
    found |= table.find(names, [*found.values(), *rates], loosely=[*MEASURED[test], "origin", "runout"])
    free = [at for at in table.numeric_columns() if at not in (*found.values(), *rates)]
    free = [at for at in free if not _LABEL.fullmatch(words(table.header[at]))] or free * (
        len(table.header) == 1
    )
    if test == "strength" and "strength" not in found and len(free) == 1:
        found["strength"] = free[0]
    for purpose in MEASURED[test]:
        if purpose not in found:
            known = ", ".join(map(table.title, range(min(len(table.header), 20))))
            raise InputError(
                f"{table.place} has no column '{purpose}', only {known}. "
                f"Name it in the header, or give --column {purpose}=NAME."
            )
    return found


def _positive(table: DataTable, column: int, values: list[float], or_zero: bool = False) -> Floats:
    for index, value in enumerate(values):
        if not (1e-30 < value < 1e30 or (or_zero and value == 0)):
            cause = "is not positive" if value <= 0 else "is out of range"
            raise table.error(
                index, column, f"{table.texts(column)[index]} {cause}. Correct it, or remove the row."
            )
    return np.array(values)


def _runouts(table: DataTable, found: dict[str, int], measured: int) -> Bools:
    """From a column of its own, or from a value such as ">400", whose sign is then taken off."""
    runout = np.zeros(len(table.rows), bool)
    for index, (_, cells) in enumerate(table.rows):
        if isinstance(cell := cells[measured], str) and cell.startswith((">", "≥")):
            runout[index], cells[measured] = True, cell.lstrip(">≥= ")
    answers = {
        "runout": (_YES | _SURVIVED, _NO | _FAILED | {""}),
        "failed": (_NO | _SURVIVED, _YES | _FAILED),
        "status": (_SURVIVED, _FAILED),
    }
    for purpose in [each for each in answers if each in found][:1]:
        texts = table.texts(found[purpose])
        yes, no = answers[purpose]
        said = ["x" if text in ("✓", "✔", "*", "+") else words(text) for text in texts]
        if purpose == "status" and not yes & {*said}:
            table.warnings.append(
                CodedWarning(
                    "status-column-unused",
                    f"{table.place}: column {table.title(found[purpose])} is not used.",
                )
            )
            break
        for index, word in enumerate(said):
            if word not in yes | no or texts[index] == "?":
                remedy = "Write failed or runout." if purpose == "status" else "Write yes or no."
                raise table.error(index, found[purpose], f"'{texts[index]}' is no answer. {remedy}")
            runout[index] |= word in yes
    return runout


def _geometry(table: DataTable, found: dict[str, int], options: StrengthOptions) -> dict[str, Floats]:
    geometry = {}
    for purpose in (each for each in GEOMETRY if each in found):
        kind, column = GEOMETRY[purpose], found[purpose]
        unit = options.length_unit and options.length_unit + {"area": "^2", "volume": "^3"}.get(kind, "")
        try:
            values = table.numbers(column, kind, unit, "--length-unit")
            geometry[purpose] = _positive(table, column, values, or_zero=purpose == "inner_span")
        except InputError as error:
            if unit or table.has_unit(column, kind) or purpose in options.column:
                raise
            table.warnings.append(
                CodedWarning("dimension-column-unused", f"Column {table.title(column)} is not used: {error}")
            )
    return geometry


def read_series(
    table: DataTable, test: str, options: StrengthOptions, other: DataTable | None = None
) -> SpecimenSeries:
    """The specimens of a table of this kind of test."""
    found = find_columns(table, test, options, other)
    runout = _runouts(table, found, found[MEASURED[test][0]])
    column = found["stress" if test == "lifetime" else "strength"]
    stress = _positive(table, column, table.numbers(column, "stress", options.stress_unit, "--stress-unit"))
    series = SpecimenSeries(table, stress, runout, geometry=_geometry(table, found, options))
    if test == "lifetime":
        times = table.numbers(found["time"], "time", options.time_unit, "--time-unit")
        series.time = _positive(table, found["time"], times, or_zero=True)
    elif test == "rate":
        unit = getattr(options, "rate_unit", None)
        if not unit and options.stress_unit and options.time_unit:
            unit = f"{options.stress_unit}/{options.time_unit}"
        rates = table.numbers(found["rate"], "stress rate", unit, "--rate-unit")
        series.rate = _positive(table, found["rate"], rates)
    if "origin" in found:
        texts = table.texts(found["origin"])
        series.origin = [
            "" if words(text) in _UNKNOWN or survived else text
            for text, survived in zip(texts, runout, strict=True)
        ]
    return series
