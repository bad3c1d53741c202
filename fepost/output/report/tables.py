"""A table as plain data, the one way to show a cell, and the one way to align a table in a terminal."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

_WIDTH = 100  # characters, beyond which labelled lines wrap
_LABEL_WIDTH = 10  # the least, so that the short labels of several tables line up


@dataclass
class Table:
    """Rows under column heads or, with no heads, labelled lines: pairs of label and value.

    Attributes
    ----------
    columns : sequence of str
        The heads. Empty for labelled lines.
    rows : sequence of sequences
        The cells, shown by `format_cell`.
    caption : str
        A line above the table.
    wide_columns : collection of str
        Heads of the columns that the terminal leaves out, for want of room.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    wide_columns: Collection[str] = ()

    @classmethod
    def of_columns(
        cls, columns: Mapping[str, Sequence[object]], caption: str = "", wide_columns: Collection[str] = ()
    ) -> Self:
        """A table from its columns by head, less those that hold nothing but None."""
        kept = {head: cells for head, cells in columns.items() if any(cell is not None for cell in cells)}
        return cls(list(kept), list(zip(*kept.values(), strict=True)), caption, wide_columns)


def format_cell(value: object) -> str:
    """A float with four digits, None as a dash, and anything else as its text."""
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def printable(text: str) -> str:
    """`text` on one line, with a space for each character that would steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _labelled(rows: list[list[str]]) -> list[str]:
    indent = max(_LABEL_WIDTH, *(len(label) + 2 for label, _ in rows))
    lines = []
    for label, text in rows:
        first, *rest = textwrap.wrap(
            text, max(_WIDTH - indent, _WIDTH // 2), break_long_words=False, break_on_hyphens=False
        ) or [""]
        lines += [label.ljust(indent) + first, *(" " * indent + line for line in rest)]
    return lines


def _in_columns(table: Table, rows: list[list[str]]) -> list[str]:
    shown = [at for at, head in enumerate(table.columns) if head not in table.wide_columns]
    rows = [[row[at] for at in shown] for row in (list(map(printable, table.columns)), *rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)) for row in rows]


def aligned(table: Table) -> str:
    """The table as text for a terminal, under its caption. A table with no rows gives no text."""
    rows = [[printable(format_cell(cell)) for cell in row] for row in table.rows]
    if not rows:
        return ""
    lines = _in_columns(table, rows) if table.columns else _labelled(rows)
    return "\n".join(line.rstrip() for line in (printable(table.caption), *lines) if line)
