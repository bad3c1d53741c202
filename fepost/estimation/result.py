"""What every fit returns, as plain data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fepost.base.warning import CodedWarning, warning_keys
from fepost.estimation.estimates import NotchedEstimate, SeriesEstimate
from fepost.estimation.material_file import material_keys
from fepost.fracture.material import Material
from fepost.inputs.schema import parse


@dataclass(eq=False)
class FitResult:
    """The numbers of a fit. `fepost.Fit` describes them, and adds the outputs."""

    warnings: list[CodedWarning]
    notes: list[str]
    estimate: SeriesEstimate | NotchedEstimate = field(repr=False)
    input_files: dict[Path, str] = field(repr=False)  # absolute path → its SHA-256 at the time of the fit

    def to_dict(self) -> dict[str, Any]:
        """The parameters and their 90 % intervals, as `fepost fit --json` prints them.

        Returns
        -------
        dict
            Keys such as `m`, `m_interval`, `strength_mpa` and `n`; docs/fitting.md lists them all.
        """
        return {"schema": 1, **self.estimate.to_dict(), "notes": self.notes, **warning_keys(self.warnings)}

    @property
    def material(self) -> Material:
        """The fitted material with its uncertainty, for `fepost.assess`.

        Raises
        ------
        InputError
            If the fit lacks the specimen or the kind of flaw, or for a notched bar `material` or `toughness`.
        """
        return parse(Material, material_keys(self.estimate))
