"""The result of a study, as plain data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning, warning_keys
from fepost.design.shown_case import ShownCase
from fepost.design.study import Study

Message = TypeVar("Message", bound=str)


@dataclass
class Wall:
    """One thickness, for one whole container at the end of its life.

    Attributes
    ----------
    wall_mm : float
        The thickness as built.
    failure_probability : float
        For the material as stated.
    failure_probability_upper : float or None
        The one-sided bound at the study's `confidence`. None for a material that is taken as exact.
    peak_stress_mpa : float or None
        The largest tension over the life. None for a wall that corrodes through.
    volume_mm3 : float or None
        Of the wall's material. None for a wall that corrodes through.
    mass_kg : float or None
        None without a density.
    mesh_change : float or None
        The risk's relative change in the built-in container's last refinement. None for your own results.
    """

    wall_mm: float
    failure_probability: float
    failure_probability_upper: float | None
    peak_stress_mpa: float | None
    volume_mm3: float | None
    mass_kg: float | None
    mesh_change: float | None


@dataclass
class Design:
    """The answer for one material, load, life and target.

    Attributes
    ----------
    label : str
        What sets it apart from the study's other designs.
    material : str
        The material's name.
    load : dict of str to str
        Each load with its unit, by its key in the study.
    life_s : float
        The service time.
    target : float
        The admissible failure probability of one container.
    admissible_mm : list of [float, float]
        The thinnest and the thickest wall of each range that meets the target.
    chosen : Wall or None
        The thinnest wall that meets the target. None if no wall in the range does.
    best : Wall or None
        The wall of least risk, only where none meets the target.
    confidence : float or None
        The one-sided level of `with_confidence`. None for a material that is taken as exact.
    with_confidence : Wall or None
        The thinnest wall whose upper confidence bound meets the target.
    small_bar_stress_mpa : float or None
        The stress that the material's test specimen is allowed for the same life and target.
    small_bar : Wall or None
        The thinnest wall whose peak tension is within that stress. It ignores the container's size, so it is
        for comparison only.
    table : list of Wall
        Every wall that was assessed, the thinnest first.
    failed : dict of float to str
        Why a case failed, by its wall in mm.
    warnings : list of str
        Reasons to doubt the design. Each has a stable `code`.
    notes : list of str
        What was assumed or done.
    """

    label: str
    material: str
    load: dict[str, str]
    life_s: float
    target: float
    admissible_mm: list[list[float]]
    chosen: Wall | None
    best: Wall | None
    confidence: float | None
    with_confidence: Wall | None
    small_bar_stress_mpa: float | None
    small_bar: Wall | None
    table: list[Wall]
    failed: dict[float, str]
    warnings: list[CodedWarning]
    notes: list[str] = field(default_factory=list)

    @property
    def wall_mm(self) -> float | None:
        """The chosen wall's thickness."""
        return self.chosen.wall_mm if self.chosen else None

    @property
    def shown(self) -> Wall | None:
        """The chosen wall, or else the best."""
        return self.chosen or self.best

    def to_dict(self) -> dict[str, Any]:
        """The design as an entry of `designs` in the study's JSON."""
        data = asdict(self) | warning_keys(self.warnings)
        del data["chosen"], data["best"]
        data["failed"] = [{"wall_mm": wall, "error": why} for wall, why in self.failed.items()]
        shown = asdict(self.shown) if self.shown else dict.fromkeys(each.name for each in fields(Wall))
        return shown | {"wall_mm": self.wall_mm, "best_wall_mm": self.best and self.best.wall_mm} | data


@dataclass
class StudyData:
    """The numbers of a study. `fepost.StudyResult` describes them, and adds the outputs."""

    designs: list[Design]
    cache: Path
    cases_computed: int
    cases_reused: int
    study: Study = field(repr=False)
    input_files: dict[Path, str] = field(repr=False)  # absolute path → its SHA-256 when the study ran
    study_warnings: list[CodedWarning] = field(repr=False)  # those that belong to no one design
    study_notes: list[str] = field(repr=False)
    shown_cases: list[ShownCase | None] = field(repr=False)  # for each design

    @property
    def governing(self) -> Design:
        """The design that needs the thickest wall, or one that no wall meets."""
        return max(self.designs, key=lambda each: (each.wall_mm or math.inf, each.shown is not None))

    @property
    def wall_mm(self) -> float | None:
        """The governing design's wall; None if no wall in the range meets its target."""
        return self.governing.wall_mm

    @property
    def failure_probability(self) -> float | None:
        """At that wall, or at the best if none will do."""
        return shown.failure_probability if (shown := self.governing.shown) else None

    @property
    def warnings(self) -> list[CodedWarning]:
        """The study's own, then those of its designs, each once."""
        gathered = self._gathered(lambda design: design.warnings)
        return self.study_warnings + [warning.prefixed(prefix) for prefix, warning in gathered]

    @property
    def notes(self) -> list[str]:
        """The study's own, then those of its designs, each once."""
        return self.study_notes + [
            prefix + note for prefix, note in self._gathered(lambda design: design.notes)
        ]

    def _gathered(self, messages: Callable[[Design], Sequence[Message]]) -> list[tuple[str, Message]]:
        """Each message once, after a prefix that names its designs unless it holds for all."""
        holders: dict[Message, list[Design]] = {}
        for design in self.designs:
            for message in dict.fromkeys(messages(design)):
                holders.setdefault(message, []).append(design)

        def prefix(some: list[Design]) -> str:
            if len(some) == len(self.designs):
                return ""
            materials = dict.fromkeys(each.material for each in some)
            whole = len(some) == sum(each.material in materials for each in self.designs)
            return "; ".join(materials if whole else (each.label for each in some)) + ": "

        return [(prefix(some), message) for message, some in holders.items()]

    def shown_case(self, design: int | None = None) -> ShownCase:
        """The case that gives the fields of `designs[design]`, or of the governing design.

        Raises
        ------
        InputError
            If no wall of that design could be assessed.
        """
        number = self.designs.index(self.governing) if design is None else design
        if case := self.shown_cases[number]:
            return case
        raise InputError(
            f"There are no fields for {self.designs[number].label}: no wall of it is left to show. Widen `wall`."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `fepost design --json` prints.

        Returns
        -------
        dict
            The keys of the governing design, and all designs under `designs`; docs/design.md lists them.
        """
        return {
            "schema": 1,
            **self.governing.to_dict(),
            **warning_keys(self.warnings),
            "notes": self.notes,
            "designs": [each.to_dict() for each in self.designs],
            "cache": str(self.cache),
            "cases_computed": self.cases_computed,
            "cases_reused": self.cases_reused,
        }
