"""Checks of single arguments, with the types and the messages of the job and material files."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import create_model

from fepost.fracture.material import BendBar, Material
from fepost.inputs.schema import Section, parse

AnyMaterial = str | Path | Mapping[str, Any] | Material
AnyBar = Mapping[str, Any] | BendBar


@cache
def _section(name: str, annotation: Any) -> type[Section]:
    field: dict[str, Any] = {name: (annotation, ...)}
    return create_model("Argument", __base__=Section, **field)


def checked(annotation: Any, **argument: Any) -> Any:
    """The one keyword `argument` in inside units. An error names it."""
    (name,) = argument
    return getattr(parse(_section(name, annotation), argument), name)


def optional(annotation: Any, **argument: Any) -> Any:
    """As `checked`, but None stays None."""
    return checked(annotation | None, **argument)
