"""What every fit returns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fepost.base.atomic import check_output, write_text
from fepost.base.errors import InputError
from fepost.fracture.material import Material
from fepost.inputs.schema import parse
from fepost.output.report import page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panels = dict[str, Callable[["Axes"], None]]  # by caption


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.10g}") if isinstance(value, float) else value


def _aligned(table: page.Table) -> str:
    rows = [
        ["-" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in filter(None, [table.columns, *table.rows])
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([table.caption, *lines])


@dataclass
class Fit:
    """Parameters with their 90 % intervals, their plots, and the material that they make."""

    warnings: list[str]
    notes: list[str]
    _title: str = field(repr=False)
    _verdict: str = field(repr=False)
    _numbers: dict[str, Any] = field(repr=False)
    _tables: list[page.Table] = field(repr=False)
    _panels: Callable[[], Panels] = field(repr=False)
    _material: Callable[[], dict[str, Any]] = field(repr=False)  # the keys of its file
    _inputs: list[Path] = field(repr=False)
    _settings: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `fepost fit --json` prints."""
        return {"schema": 1, **self._numbers, "notes": self.notes, "warnings": self.warnings}

    @property
    def material(self) -> Material:
        """The material, for `fepost.assess`. Raises InputError if the fit lacks something for it."""
        return parse(Material, _rounded(self._material()))

    def save(self, path: str | Path) -> None:
        """Write the material file."""
        import tomli_w

        check_output(Path(path), self._inputs)
        if Path(path).suffix.lower() != ".toml":
            raise InputError(f"The output {path} is a material file. Give it the ending .toml.")
        parse(Material, keys := _rounded(self._material()))
        text = tomli_w.dumps(keys)
        text = re.sub(
            r"\[\n((?: +[-+.\de]+,\n)+) *\]", lambda hit: f"[{' '.join(hit[1].split())[:-1]}]", text
        )
        write_text(Path(path), text)

    def plot(self) -> "Figure":
        """All plots of the fit, as one Matplotlib figure."""
        from fepost.output.report.fit_plots import figure_of

        return figure_of(list(self._panels().values()))

    def report(self, path: str | Path) -> None:
        """Write the HTML report."""
        from fepost.output.report.fit_plots import figure_of

        pictures = [page.Picture(caption, figure_of([panel])) for caption, panel in self._panels().items()]
        page.write_page(
            Path(path),
            title=self._title,
            verdict=self._verdict,
            sections=[
                page.ReportSection("Results", [*self._tables, *self.notes]),
                page.ReportSection("Plots", pictures),
            ],
            warnings=self.warnings,
            inputs=self._inputs,
            settings=self._settings,
        )

    def __str__(self) -> str:
        return "\n\n".join(filter(None, [self._title, *map(_aligned, self._tables), "\n".join(self.notes)]))

    def _repr_html_(self) -> str:
        return page.notebook_html(self._verdict, self._tables, self.warnings)
