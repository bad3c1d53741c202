"""Failure probability of brittle parts from finite-element stress fields.

The names in `__all__` are the public API. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fepost.base.errors import InputError
from fepost.base.version import __version__ as __version__
from fepost.base.warning import CodedWarning

__all__ = [
    "Assessment",
    "CodedWarning",
    "Fit",
    "InputError",
    "Job",
    "Material",
    "Study",
    "StudyResult",
    "assess",
    "calc",
    "design_wall",
    "fit_lifetime",
    "fit_notched",
    "fit_rate",
    "fit_strength",
    "load_job",
    "load_material",
    "run",
]

if TYPE_CHECKING:
    from fepost import calc
    from fepost.analysis.job import Job
    from fepost.api.assessment import Assessment, assess, load_job, run
    from fepost.api.design import StudyResult, design_wall
    from fepost.api.fit import Fit, fit_lifetime, fit_notched, fit_rate, fit_strength
    from fepost.design.study import Study
    from fepost.fracture.library import load_material
    from fepost.fracture.material import Material
else:  # hidden from type checkers, so that they report a misspelt name
    _HOMES = {
        "analysis.job": ["Job"],
        "api.assessment": ["Assessment", "assess", "load_job", "run"],
        "api.design": ["StudyResult", "design_wall"],
        "api.fit": ["Fit", "fit_lifetime", "fit_notched", "fit_rate", "fit_strength"],
        "design.study": ["Study"],
        "fracture.library": ["load_material"],
        "fracture.material": ["Material"],
    }

    def __getattr__(name: str) -> object:
        if name in ("calc", "fitting"):
            return import_module(f"fepost.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"fepost.{module}"), name)
        raise AttributeError(f"module 'fepost' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
