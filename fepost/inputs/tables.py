"""Tables as laboratories export them: columns found by name, numbers with their units."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from fepost.base.errors import InputError, nearest
from fepost.base.warning import CodedWarning
from fepost.inputs.spreadsheet import Cell, Row, is_workbook, read_csv, read_workbook
from fepost.inputs.units import KINDS, temperature_scale, unit_factor

Names = Mapping[str, Sequence[str]]  # what a column is for → the names it goes by, the best first

_KINDS = ("stress", "time", "stress rate", "length", "area", "volume", "force", "temperature", None)
_NUMBER = re.compile(r"([-+]?(?:\d(?:[\d.,'’]| (?=\d{3}))*|[.,]\d+))(?:[eEdD]([-+]?\d+))? ?(.*)")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d*)?"
_BRACKETS = re.compile(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|mean|average|avg|median|statistic|s(t|td)? ?dev|standard deviation|weibull|"
    r"mittelwert|standardabweichung|summe|moyenne|平均値?|標準偏差)\b"
)
_SHORT_SUMMARY = re.compile(r"sum|min(imum)?|max(imum)?|count|cov|std|sd|n|m")  # may be a name, too


def _narrow(text: str) -> str:
    """Wide letters and typographic signs as plain ones; superscripts stay."""
    text = re.sub(r"[\uff01-\uff5e]+", lambda hit: unicodedata.normalize("NFKC", hit[0]), text)
    text = re.sub(r"(?<=\d) ?[x×·*] ?10\^?([-+⁻]?[\d⁰¹²³⁴-⁹]+)", _exponent, text)
    return text.replace("−", "-").replace("–", "-")


def _exponent(hit: re.Match[str]) -> str:
    return "e" + unicodedata.normalize("NFKC", hit[1]) if not hit[0][-3:].isdecimal() else hit[0]


def words(text: Cell) -> str:
    """A name without its case, punctuation and bracketed parts."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", _BRACKETS.sub(" ", _narrow(str(text))))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


def scale_of(unit: str, kind: str | None) -> tuple[float, float]:
    """(a, b) with inside value = a · value + b. Kind None is a pure number."""
    if kind == "temperature":
        return temperature_scale(unit)
    if kind is None:
        if unit not in ("", "-", "1", "%"):
            raise InputError(f"'{unit}' is a unit, but this is a pure number. Remove the unit.")
        return (0.01 if unit == "%" else 1.0), 0.0
    if kind in ("stress", "stress rate"):  # old machines print kg for kgf; n/mm² is a slip of case
        unit = re.sub(r"(?i)^kg(?=/[cm]m)", "kgf", re.sub(r"^n(?=/)", "N", unit))
    return unit_factor(unit, kind), 0.0


@lru_cache(maxsize=4096)
def _is_unit(unit: str, *kinds: str | None) -> bool:
    """Whether it is a unit of one of these kinds; without any, of a kind that a table may hold."""
    for kind in kinds or _KINDS:
        with suppress(InputError):
            return bool(scale_of(unit, kind)[0])
    return False


def _endings(header: str) -> list[tuple[str, str]]:
    """Each way to read a header as a name and then a unit, as in "stress in MPa" and "rate_MPa_per_s"."""
    text = _BRACKETS.sub(" ", _narrow(header)).strip()
    cuts = [
        hit for hit in re.finditer(r"(?:[ _]in[ _]|[\s_/,:])+|(?<=[a-z])(?=[kMG]Pa$)", text) if hit.start()
    ]
    pairs = [(text[: hit.start()], re.sub(r"[_ ]per[_ ]|_", "/", text[hit.end() :])) for hit in cuts]
    # A lone letter is mostly a label, as in "strength A", or a symbol, as in "t".
    return [pair for pair in pairs if len(pair[1]) > 1 or pair[1] in list("shdmKCF")] + [("", text)] * (
        len(text) > 1
    )


def _match(header: Cell, names: Sequence[str]) -> int:
    """0 if the header is none of these names; above 100 if it is one outright, below if it contains one."""
    whole = words(header)
    if not any(name in whole for name in names):
        return 0
    stems = {whole} | {words(stem) for stem, unit in _endings(str(header)) if _is_unit(unit)}
    for rank, name in enumerate(names):
        if name in stems or name + "s" in stems:
            return 200 - rank
    return max((99 - rank for rank, name in enumerate(names) if f" {name} " in f" {whole} "), default=0)


def _parts(cell: Cell) -> tuple[str, str, str] | None:
    """A text cell as its digits, its exponent and what follows them."""
    hit = _NUMBER.fullmatch(_narrow(cell)) if isinstance(cell, str) else None
    return (re.sub(r"['’ ]", "", hit[1]), hit[2] or "", hit[3]) if hit else None


def _is_number(cell: Cell) -> bool:
    parts = _parts(cell.lstrip("> ") if isinstance(cell, str) else cell)
    return isinstance(cell, float) or bool(parts and (not parts[2] or _is_unit(parts[2])))


def _value(digits: str, mark: str) -> float | None:
    """The number if `mark` is the decimal mark, or None if it cannot be."""
    other = "," if mark == "." else "."
    if re.fullmatch(_GROUPED.format(other, mark), digits):
        digits = digits.replace(other, "")
    return float(digits.replace(mark, ".")) if other not in digits and digits.count(mark) < 2 else None


def _marks(cells: Sequence[Cell]) -> set[str]:
    """The decimal marks that these cells prove."""
    proven = set()
    for digits, exponent, _ in filter(None, map(_parts, cells)):
        possible = [mark for mark in ".," if _value(digits, mark) is not None]
        proven |= set(possible) if len(possible) == 1 else set(digits) & set(".,") if exponent else set()
    return proven


@dataclass
class DataTable:
    """The rows under a header."""

    place: str  # the file, and the sheet of a workbook
    header: list[str]
    rows: list[Row]
    delimiter: str = ""
    file: Path | None = None
    warnings: list[CodedWarning] = field(default_factory=list)

    def error(self, index: int, column: int, cause: str) -> InputError:
        """The error for a cell, which names its row and column."""
        return InputError(f"{self.place}, row {self.rows[index][0]}, column {self.title(column)}: {cause}")

    def title(self, column: int) -> str:
        return f"'{self.header[column]}'" if self.header[column] else str(column + 1)

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self.rows]

    def texts(self, column: int) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self.cells(column)]

    def numeric_columns(self) -> list[int]:
        """The columns that hold mostly numbers."""
        columns = range(len(self.header))
        return [at for at in columns if 2 * sum(map(_is_number, self.cells(at)[:50])) > len(self.rows[:50])]

    def named(self, name: str) -> int:
        """The column that a user names, by its header or by its number from 1."""
        for found in (
            [at for at, each in enumerate(self.header) if each.casefold() == name.strip().casefold()],
            [at for at, each in enumerate(self.header) if words(name) and _match(each, [words(name)]) > 100],
            [int(name) - 1] if name.isdecimal() and 0 < int(name) <= len(self.header) else [],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.place} has several columns '{name}'. Give the column's number.")
        raise InputError(f"{self.place} has no column '{name}'. {nearest(name, filter(None, self.header))}")

    def find(self, names: Names, taken: Sequence[int] = (), loosely: Sequence[str] = ()) -> dict[str, int]:
        """The column for each purpose that has one. Those in `loosely` may have further words in the name."""
        found: dict[str, int] = {}
        for least, purposes in ((100, list(names)), (0, [each for each in loosely if each in names])):
            for purpose in (each for each in purposes if each not in found):
                free = [at for at in range(len(self.header)) if at not in (*taken, *found.values())]
                scores = {at: _match(self.header[at], names[purpose]) for at in free}
                best = [at for at in free if scores[at] == max(scores.values()) > least]
                if len(best) > 1:
                    raise InputError(
                        f"{self.place}: the columns {' and '.join(map(self.title, best))} could each be the "
                        f"{purpose}. Rename one, or choose with --column {purpose}=NAME (or its number)."
                    )
                if best:
                    found[purpose] = best[0]
        return found

    def has_unit(self, column: int, kind: str) -> bool:
        """Whether the header or the first cell gives a unit of this kind."""
        try:
            first = _parts(self.rows[0][1][column])
            return bool(first and _is_unit(first[2], kind)) or self.unit(column, kind) is not None
        except InputError:
            return False

    def unit(self, column: int, kind: str | None, given: str | None = None) -> str | None:
        """The unit in the header, else the given one."""
        header = _narrow(self.header[column])
        bracketed = [(hit[1] or hit[2] or "").strip() for hit in _BRACKETS.finditer(header)]
        trailing = [unit for _, unit in _endings(header) if _is_unit(unit)][:1]
        stated = next((unit for unit in bracketed + trailing if unit and _is_unit(unit, kind)), None)
        if stated and given and scale_of(stated, kind) != scale_of(given, kind):
            self.warnings.append(
                CodedWarning(
                    "header-unit-overrides",
                    f"{self.place}: the header's {stated} is used, not the given {given}.",
                )
            )
        if stated is None and trailing and not any(bracketed) and len(trailing[0]) > 1:
            bracketed = trailing
        if stated is None and any(bracketed):
            try:
                scale_of(bracketed[-1], kind)
            except InputError as error:
                if given is None or _is_unit(bracketed[-1]):
                    raise InputError(f"{self.place}, column {self.title(column)}: {error}") from None
                self.warnings.append(
                    CodedWarning(
                        "header-unit-unknown",
                        f"{self.place}: column {self.title(column)} is read in {given}.",
                    )
                )
        return stated or given

    def _decimal_mark(self, column: int) -> str | None:
        """What "1,234" and "1.234" mean in this column, if the table shows it."""
        cells = self.cells(column)
        if own := _marks(cells):
            return own.pop() if len(own) == 1 else None
        digits = [parts[0] for parts in map(_parts, cells) if parts]
        marks = set("".join(digits)) & set(".,")
        if len(marks) != 1:
            return None
        mark, elsewhere = marks.pop(), _marks([cell for _, row in self.rows[:200] for cell in row])
        if elsewhere:
            return mark if mark in elsewhere else None
        grouped = any(re.fullmatch(r"\d{3}", each) for each in digits) and any(
            re.fullmatch(r"\d\D\d{3}", each) for each in digits
        )  # as in 950 and 1.050
        if mark == ".":
            return None if grouped and self.delimiter != "," else mark
        return mark if self.delimiter == ";" and not grouped else None

    def _number(self, cell: Cell, mark: str | None) -> tuple[float, str]:
        if isinstance(cell, float):
            return cell, ""
        if not cell:
            raise InputError("the cell is empty. Fill it in, or remove the row.")
        digits, exponent, unit = _parts(cell) or (",,", "", "")
        values = {each: value for each in ".," if (value := _value(digits, each)) is not None}
        if not values or (unit and not _is_unit(unit)):
            raise InputError(f"'{cell[:40]}' is not a number. Correct it, or remove the row.")
        if exponent:
            mark = "," if "," in digits else "."
        if len(set(values.values())) > 1 and mark is None:
            raise InputError(
                f"'{cell}' may be {min(values.values()):g} or {max(values.values()):g}. "
                "Write the column with decimal points and no thousands marks, or save it as .xlsx."
            )
        value = values.get(mark or "", next(iter(values.values())))
        return float(f"{value:.20f}e{exponent[:6] or 0}") if exponent else value, unit

    def numbers(self, column: int, kind: str | None, unit: str | None = None, flag: str = "") -> list[float]:
        """A column in inside units. A cell's own unit comes first, then the header's, then `unit`."""
        common, mark, values = self.unit(column, kind, unit), self._decimal_mark(column), []
        for index, cell in enumerate(self.cells(column)):
            try:
                value, own = self._number(cell, mark)
                if kind is not None and not (own or common):
                    example = f"{words(self.header[column]) or kind} ({KINDS[kind][1].split(' ', 1)[1]})"
                    other = f", or give {flag}" if flag else ""
                    raise InputError(f"there is no unit. Put it in the header, as in '{example}'{other}.")
                slope, zero = scale_of(own or common or "", kind)
                if not math.isfinite(value * slope):
                    raise InputError(f"'{cell}' is too large. Correct it.")
            except InputError as error:
                raise self.error(index, column, str(error)) from None
            values.append(value * slope + zero)
        return values


def _header_row(rows: list[Row], names: Sequence[str]) -> tuple[int, int]:
    """The index of the header, −1 if there is none, and how well it fits the names."""
    numeric = [any(map(_is_number, cells)) for _, cells in rows[:200]] + [False, False]
    best = (0, -1)
    for at, (_, cells) in enumerate(rows[:200]):
        if numeric[at]:  # a header only if a number stands under a known name
            below = rows[at + 1][1] if at + 1 < len(rows) else []
            if not any(_is_number(b) and _match(a, names) > 100 for a, b in zip(cells, below, strict=False)):
                continue
        above_data = numeric[at + 1] or (numeric[at + 2] and _is_unit_row(rows[at + 1][1]))
        scores = [_match(cell, names) for cell in cells]
        score = sum(2 if each > 100 else above_data for each in scores if each)
        if score > best[0] or (score and score == best[0] and not any(numeric[best[1] : at])):
            best = (score, at)
    if best[0] or not any(numeric):
        return best[1], best[0]
    # No known name: the header stands above the longest run of rows with numbers.
    runs = re.finditer("1+", "".join(str(int(each)) for each in numeric))
    longest = max(runs, key=lambda run: len(run[0])).start()
    first = numeric.index(True)
    shape = [[_is_number(cell) for cell in rows[at][1]] for at in (first, longest)]
    at = (first if shape[0] == shape[1] else longest) - 1
    return (at - 1 if at > 0 and _is_unit_row(rows[at][1]) else at), 0


def _is_unit_row(cells: list[Cell]) -> bool:
    units = [str(cell).strip("()[]") for cell in cells if str(cell).strip("()[]-")]
    known = sum(_is_unit(unit) for unit in units)
    return 2 * known >= len(units) and not any(map(_is_number, cells))


def _table(path: Path, sheet: str, rows: list[Row], start: int, delimiter: str) -> DataTable:
    place = f"{path} [{sheet}]" if sheet else str(path)
    body = rows[start + 1 :]
    names = [str(cell) for cell in rows[start][1]] if start >= 0 else []
    width = len(names) if names and delimiter else max(len(cells) for _, cells in rows)
    table = DataTable(place, (names + [""] * width)[:width], [], delimiter, path)
    if body and _is_unit_row(body[0][1]):
        for column, unit in enumerate(body.pop(0)[1][:width]):
            table.header[column] += f" ({str(unit).strip('()[]')})" if str(unit).strip("()[]-") else ""
    last = max((at for at, cells in body if any(map(_is_number, cells))), default=0)
    starts = Counter(words(cells[0]) for _, cells in body)
    for at, cells in body:
        filled = [str(cell) for cell in cells if cell != ""]
        first = words(filled[0])
        is_comment = re.match(r"#(?![\dA-Z])|//|[-=_`]{3}", filled[0]) and not any(map(_is_number, cells))
        if cells == names or is_comment:
            continue
        if (
            _SUMMARY.match(first)
            or any(_SUMMARY.fullmatch(words(cell)) for cell in filled)
            or (_SHORT_SUMMARY.fullmatch(first) and starts[first] < 2 and (len(first) > 1 or table.warnings))
            or (at > last and len(filled) == 1 and " " in first and not re.search(r"^\w+ [\d ]+$|^\d", first))
        ):
            table.warnings.append(
                CodedWarning(
                    "row-left-out", f"{place}, row {at} ('{filled[0][:40]}') is not data, and is left out."
                )
            )
        elif any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{place}, row {at} has more cells than the header. If its numbers have decimal commas, "
                "separate the cells with semicolons."
            )
        else:
            table.rows.append((at, (cells + [""] * width)[:width]))
    if not table.rows:
        raise InputError(f"{place} has no rows of data. Check the file.")
    return table


def read_table(path: Path, names: Sequence[str], sheet: str | None = None) -> DataTable:
    """The table in a CSV file or a workbook. `names` are those that its header may hold, as `words`."""
    if is_workbook(path):
        sheets, delimiter = read_workbook(path), ""
        if sheet is not None:
            chosen = [name for name in sheets if name.casefold() == sheet.casefold()]
            if not chosen:
                raise InputError(f"{path} has no sheet '{sheet}'. {nearest(sheet, sheets)}")
            sheets = {chosen[0]: sheets[chosen[0]]}
    else:
        rows, delimiter = read_csv(path)
        sheets = {"": rows}
    headers = {name: _header_row(rows, names) for name, rows in sheets.items() if rows}
    if not headers:
        raise InputError(f"{path} is empty. Check the file.")
    filled = [name for name in headers if any(any(map(_is_number, row)) for _, row in sheets[name][:200])]
    fitting = [name for name in filled if headers[name][1]] or filled or list(headers)[:1]
    if len(fitting) > 1:
        raise InputError(f"{path} has tables on the sheets {', '.join(fitting)}. Choose one with --sheet.")
    name = fitting[0]
    return _table(path, name, sheets[name], headers[name][0], delimiter)
