"""Failure probability of brittle parts from finite-element stress fields.

The names in `__all__` are the public API. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fepost.base.errors import InputError
from fepost.base.version import __version__ as __version__

if TYPE_CHECKING:
    from fepost import calc
    from fepost.api.assessment import Assessment, assess, run
    from fepost.api.design import design_wall
    from fepost.fitting import fit_lifetime, fit_notched, fit_rate, fit_strength
    from fepost.fracture.library import load_material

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
    "Assessment": "fepost.api.assessment",
    "design_wall": "fepost.api.design",
    "load_material": "fepost.fracture.library",
    **dict.fromkeys(("assess", "run"), "fepost.api.assessment"),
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
