"""The cells of a CSV file or a workbook, before any of them has a meaning."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from fepost.base.errors import InputError
from fepost.inputs.text import read_text

Cell = str | float  # a float is a workbook's number; "" is an empty cell
Row = tuple[int, list[Cell]]  # with its number as an editor shows it

_LARGEST_WORKBOOK_BYTES = 256 << 20
_STATISTIC = re.compile(
    r"=.*\b(AVERAGE|MEDIAN|STDEV[.\w]*|SUM|MIN|MAX|COUNTA?)\(\$?([A-Z]+)[$\d]+:\$?\2[$\d]+\)"
)


def _tidy(text: str) -> str:
    """Without invisible characters, odd spaces, and the marks that force a spreadsheet cell to be text."""
    text = "".join(char for char in " ".join(text.split()) if unicodedata.category(char) not in ("Cc", "Cf"))
    return re.sub(r"^=\"(.*)\"$|^'(.*?)'?$", lambda hit: hit[1] or hit[2] or "", text.strip())


def _decoded(path: Path) -> str:
    """As `read_text`, with the Japanese and the DOS code page of older laboratory computers."""
    try:
        text = read_text(path)
    except InputError as error:
        if "known encoding" not in str(error):
            raise
        text = ""
    data = path.read_bytes()
    if b"\0" not in data and data.decode(errors="ignore").encode() != data:  # neither UTF-16 nor UTF-8
        with suppress(UnicodeDecodeError):
            if re.search("[\u3040-\u30ff\u4e00-\u9fff]{2}|[℃σ（]", japanese := data.decode("cp932")):
                return japanese
        return text or data.decode("cp850")
    if text.count("\0") > len(text) // 50 or (b"\0" in data and not text):
        raise InputError(f"{path} is not a table of text. Save it as CSV or as .xlsx.")
    return text.replace("\0", "")


def _split(lines: list[str], delimiter: str, path: Path) -> list[Row]:
    if delimiter == " ":  # a unit in brackets stays with its name
        cell = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')
        return [(at, [each.strip('"') for each in cell.findall(line)]) for at, line in enumerate(lines, 1)]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            if any(cell.count("\n") > 3 for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            rows.append((reader.line_num, [_tidy(cell) for cell in cells]))
    except csv.Error as error:
        raise InputError(f"{path}, row {rows[-1][0] + 1 if rows else 1}: {error}. Correct it.") from None
    return rows


def _is_spaced(line: str) -> bool:
    """Whether a space stands before a number, other than within one such as "1 234,5"."""
    within = re.fullmatch(r"\d( \d{3})+([.,]\d+)?", line)
    return bool(re.search(r"[^\s,]\s+[-+]?[\d.]*\d([.,]\d*)?([eE][-+]?\d+)?(\s|$)", line)) and not within


def _delimiter(lines: list[str]) -> str:
    """What separates the cells of most rows with a digit. A file of one column gets a tab."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    data = [line for line in bare if re.search(r"\d", line)]
    counts = Counter(mark for line in data for mark in ";\t|," if mark in line)
    for mark in ";\t|":
        if 2 * counts[mark] > len(data):
            return mark
    named_with_commas = any(re.search(r"[^\d\s],\S|,[^\d\s]|\d, \d", line) for line in bare)
    if 2 * sum(map(_is_spaced, data)) > len(data) and not named_with_commas:
        return " "
    # Decimal commas in a single column look like two columns, under a header of one.
    lone = [bool(re.fullmatch(r"[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?( ?[^\W\d][^,]*)?", line)) for line in bare]
    if 2 * sum(lone) > len(data):
        above = [line for line in bare[: lone.index(True)] if line]
        if above and not re.search(r",(?! ?(?:[kMG]?Pa|[kp]si|\w+/mm\S*)$)", above[-1], re.IGNORECASE):
            return "\t"
    return ","


def read_csv(path: Path) -> tuple[list[Row], str]:
    """The rows that hold anything, and their delimiter."""
    lines = re.split(r"\r*\n|\r", _decoded(path))
    if stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = stated[1], ""
    else:
        delimiter = _delimiter(lines)
    return [row for row in _split(lines, delimiter, path) if any(row[1])], delimiter


def _workbook_cell(value: object, formula: object) -> Cell:
    if isinstance(formula, str) and _STATISTIC.match(formula) and "(" not in formula.partition("(")[2]:
        return "statistic"
    if value is None:
        return _tidy(formula) if isinstance(formula, str) else ""  # a formula that was never computed
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r}e0 s"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return _tidy(str(value))


def is_workbook(path: Path) -> bool:
    """Whether the file is an .xlsx workbook, whatever its name."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except (OSError, ValueError):
        return False  # reading it as text gives the message
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted workbook. Save it as .xlsx or as CSV.")
    return start == b"PK\x03\x04"


def read_workbook(path: Path) -> dict[str, list[Row]]:
    """The rows that hold anything, by sheet."""
    import openpyxl

    sheets = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > _LARGEST_WORKBOOK_BYTES:
                raise ValueError("it is too large")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            for pair in zip(values.worksheets, formulas.worksheets, strict=True):
                for sheet in pair:
                    sheet.reset_dimensions()  # some programs state too small a range
                rows = enumerate(zip(pair[0].values, pair[1].values, strict=True), 1)
                cells = ((at, list(map(_workbook_cell, *row))) for at, row in rows)
                sheets[pair[0].title] = [row for row in cells if any(cell != "" for cell in row[1])]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"Cannot read the workbook {path}: {error}. Save it again as .xlsx or CSV."
        ) from None
    return sheets
