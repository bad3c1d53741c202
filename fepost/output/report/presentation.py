"""What a result has to say, built once. `terminal` shows it as text, `page` in a notebook and as a report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fepost.output.report.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Picture:
    """A Matplotlib figure or the bytes of a PNG. Without one, the report says what it lacks, and why."""

    caption: str
    image: "Figure | bytes | None"
    why_missing: str = ""


@dataclass
class ReportOnly:
    """Pictures, long tables and explanations. `make` is called only when a report is written."""

    make: Callable[[], Sequence[Table | Picture | str]]


@dataclass
class ReportSection:
    """Tables and paragraphs in their order. The title heads them in the report, unless there are none."""

    title: str
    items: Sequence[Table | str | ReportOnly]


@dataclass(kw_only=True)
class Presentation:
    """A result in words, tables and pictures.

    Attributes
    ----------
    title : str
        Of the report.
    verdict : str
        The answer in a sentence or two: last in the terminal, first in a notebook and the report.
    conclusions : sequence of str
        Further answers, a sentence each, shown with the verdict.
    passed : bool or None
        Marks the verdict as good or bad in the report; None leaves it neutral.
    sections : sequence of ReportSection
        The body.
    notes : sequence of str
        What was assumed or done, and is no reason for doubt.
    warnings : sequence of str
        Reasons to doubt the result.
    """

    title: str
    verdict: str
    conclusions: Sequence[str] = ()
    passed: bool | None = None
    sections: Sequence[ReportSection]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def summary(self) -> list[Table | str]:
        """The tables and paragraphs that the terminal and a notebook show."""
        return [item for each in self.sections for item in each.items if not isinstance(item, ReportOnly)]
