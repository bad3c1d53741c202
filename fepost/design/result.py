"""The result of a study."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fepost.analysis.results import AssessmentResult
from fepost.design.study import Study

if TYPE_CHECKING:
    import pyvista


@dataclass
class Wall:
    """One thickness, for one whole container at the end of its life."""

    wall_mm: float
    failure_probability: float
    failure_probability_upper: float | None  # one-sided, at the study's confidence
    peak_stress_mpa: float | None
    volume_mm3: float | None
    mass_kg: float | None
    mesh_change: float | None  # of the risk in the built-in container's last refinement, relative


@dataclass
class Design:
    """The answer for one material, load, life and target. A wall is None where none in the range will do."""

    label: str
    material: str
    load: dict[str, str]
    life_s: float
    target: float  # for one container
    admissible_mm: list[list[float]]
    chosen: Wall | None  # the thinnest that meets the target
    best: Wall | None  # the one of least risk, if none does
    confidence: float | None  # None for a material that is taken as exact
    with_confidence: Wall | None
    small_bar_stress_mpa: float | None
    small_bar: Wall | None  # the thinnest whose peak tension is within that stress
    table: list[Wall]
    failed: dict[float, str]
    warnings: list[str]
    notes: list[str] = field(default_factory=list)

    @property
    def wall_mm(self) -> float | None:
        return self.chosen.wall_mm if self.chosen else None

    @property
    def shown(self) -> Wall | None:
        """The chosen wall, or else the best."""
        return self.chosen or self.best

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self)
        del data["chosen"], data["best"]
        data["failed"] = [{"wall_mm": wall, "error": why} for wall, why in self.failed.items()]
        shown = asdict(self.shown) if self.shown else dict.fromkeys(Wall.__dataclass_fields__)
        return shown | {"wall_mm": self.wall_mm, "best_wall_mm": self.best and self.best.wall_mm} | data


@dataclass
class StudyResult:
    """The designs of a study, one for each combination of its sweeps."""

    designs: list[Design]
    cache: Path
    cases_computed: int
    cases_reused: int
    _warnings: list[str] = field(repr=False)
    _notes: list[str] = field(repr=False)
    _study: Study = field(repr=False)
    _inputs: list[Path] = field(repr=False)
    _fields: Callable[[int], tuple[float, AssessmentResult]] = field(
        repr=False
    )  # design → its wall, assessed

    @property
    def governing(self) -> Design:
        """The design that needs the thickest wall, or one that no wall meets."""
        return max(self.designs, key=lambda each: (each.wall_mm or math.inf, each.shown is not None))

    @property
    def wall_mm(self) -> float | None:
        return self.governing.wall_mm

    @property
    def failure_probability(self) -> float | None:
        """At that wall, or at the best if none will do."""
        return shown.failure_probability if (shown := self.governing.shown) else None

    def _gathered(self, key: str) -> list[str]:
        """Each message once, with its designs named unless it holds for all."""
        holders: dict[str, list[Design]] = {}
        for design in self.designs:
            for message in dict.fromkeys(getattr(design, key)):
                holders.setdefault(message, []).append(design)

        def names(some: list[Design]) -> str:
            materials = dict.fromkeys(each.material for each in some)
            whole = len(some) == sum(each.material in materials for each in self.designs)
            return "; ".join(materials if whole else (each.label for each in some))

        return [
            message if len(some) == len(self.designs) else f"{names(some)}: {message}"
            for message, some in holders.items()
        ]

    @property
    def warnings(self) -> list[str]:
        return self._warnings + self._gathered("warnings")

    @property
    def notes(self) -> list[str]:
        return self._notes + self._gathered("notes")

    def to_dict(self) -> dict[str, Any]:
        """What `fepost design --json` prints: the governing design, then all of them."""
        return {
            "schema": 1,
            **self.governing.to_dict(),
            "warnings": self.warnings,
            "notes": self.notes,
            "designs": [each.to_dict() for each in self.designs],
            "cache": str(self.cache),
            "cases_computed": self.cases_computed,
            "cases_reused": self.cases_reused,
        }

    def _whole(self, design: int | None) -> Any:
        from fepost.api.assessment import Assessment
        from fepost.output.fields.grids import whole_part

        _, assessment = self._fields(self.designs.index(self.governing) if design is None else design)
        return Assessment(**vars(whole_part(assessment, sectors=24)))

    def to_pyvista(self, design: int | None = None) -> "pyvista.UnstructuredGrid":
        """The whole container in 3-D with its result arrays: the governing design, or designs[design]."""
        return self._whole(design).to_pyvista()

    def save(self, path: str | Path) -> None:
        """Write the table (.csv, .json), the plot (.png, .svg, .pdf) or the fields (.vtu, .pvd, .e)."""
        from fepost.output.report.design_files import write_output

        write_output(self, Path(path))

    def report(self, path: str | Path) -> None:
        """Write the HTML report."""
        from fepost.output.report.design_files import write_report

        write_report(self, Path(path))

    def plot(self) -> Any:
        """Failure probability and mass against the thickness, as a Matplotlib figure."""
        from fepost.output.report.design_plot import plot_study

        return plot_study(self)

    def _repr_html_(self) -> str:
        from fepost.output.report.design import design_table, verdict
        from fepost.output.report.page import notebook_html

        return notebook_html(verdict(self), [design_table(self)], self.warnings)
