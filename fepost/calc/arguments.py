"""Checks of single arguments, with the types and the messages of the job and material files."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from warnings import warn

from pydantic import create_model

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.fracture.material import BendBar, Material
from fepost.inputs.schema import Section, parse
from fepost.inputs.units import quantity

AnyMaterial = str | Path | Mapping[str, Any] | Material
AnyBar = Mapping[str, Any] | BendBar
SIZE_KINDS = {"volume": "volume", "surface": "area"}  # by the kind of flaw
_LARGEST = 1e100  # its square must not overflow


def caution(*warnings: CodedWarning) -> None:
    """Give each as a `UserWarning`, whose `args[0]` it is."""
    for warning in warnings:
        warn(UserWarning(warning), stacklevel=2)


@cache
def _section(name: str, annotation: Any) -> type[Section]:
    field: dict[str, Any] = {name: (annotation, ...)}
    return create_model("Argument", __base__=Section, **field)


def checked(annotation: Any, **argument: Any) -> Any:
    """The one keyword `argument` in inside units. An error names it."""
    ((name, value),) = argument.items()
    if value is None:
        raise InputError(f"`{name}` is missing. Give it.")
    inside = getattr(parse(_section(name, annotation), argument), name)
    if isinstance(inside, float) and abs(inside) > _LARGEST:
        raise InputError(f"{name}: '{value}' is too large. Check its exponent and its unit.")
    return inside


def optional(annotation: Any, **argument: Any) -> Any:
    """As `checked`, but None stays None."""
    return None if all(value is None for value in argument.values()) else checked(annotation, **argument)


def flawed_size(typed: str, kind: str | None = None) -> tuple[float, str]:
    """A volume in mm³ or an area in mm², and the kind of flaw that it holds, which must be `kind` if given."""
    for candidate in [kind] if kind else SIZE_KINDS:
        try:
            size = quantity(typed, SIZE_KINDS[candidate])
        except InputError as error:
            if kind:
                raise InputError(f"These are {kind} flaws: {error}") from None
            continue
        if size <= 0:
            raise InputError(f"The size '{typed}' is not positive. Correct it.")
        return size, candidate
    raise InputError(f'\'{typed}\' is neither a volume nor an area. Write it as "480 mm^3" or "100 mm^2".')
