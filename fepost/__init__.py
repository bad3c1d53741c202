"""Failure probability of brittle parts from finite-element stress fields.

The names in `__all__` are the public API. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fepost.errors import InputError

if TYPE_CHECKING:
    from fepost import calc
    from fepost.analysis.api import assess, run
    from fepost.analysis.assessment import Assessment
    from fepost.design.api import design_wall
    from fepost.fitting import fit_lifetime, fit_notched, fit_rate, fit_strength
    from fepost.fracture.library import load_material

__version__ = "0.1.0"
__all__ = [
    "Assessment",
    "InputError",
    "assess",
    "calc",
    "design_wall",
    "fit_lifetime",
    "fit_notched",
    "fit_rate",
    "fit_strength",
    "load_material",
    "run",
]

_HOMES = {
    "Assessment": "fepost.analysis.assessment",
    "design_wall": "fepost.design.api",
    "load_material": "fepost.fracture.library",
    **dict.fromkeys(("assess", "run"), "fepost.analysis.api"),
    **dict.fromkeys(("fit_lifetime", "fit_notched", "fit_rate", "fit_strength"), "fepost.fitting"),
}


def __getattr__(name: str) -> Any:
    if name == "calc":
        return import_module("fepost.calc")
    if name not in _HOMES:
        raise AttributeError(f"module 'fepost' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
