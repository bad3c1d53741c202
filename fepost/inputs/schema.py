"""The base of every typed file: strict keys, quantities with units, and one clear message on failure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from fepost.base.errors import InputError, nearest
from fepost.inputs.text import resolve_path
from fepost.inputs.units import KINDS, quantity


class Section(BaseModel):
    """A table of a TOML file. `model_dump(mode="json", exclude_none=True)` gives it back with its units."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise InputError(f"unknown key '{key}'. {nearest(str(key), cls.model_fields)}")
        return data


AnySection = TypeVar("AnySection", bound=Section)


def reads(kind: str) -> BeforeValidator:
    """Annotation: the field is typed with a unit of this kind, and held in inside units."""
    return BeforeValidator(lambda typed: quantity(typed, kind))


def writes(kind: str) -> PlainSerializer:
    """Annotation: the field is written back with its unit."""
    return PlainSerializer(lambda value: f"{value!r} {KINDS[kind][0]}", return_type=str)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"{str(value).lower()} is not a number. Give a number.")
    return value


def _path(name: Any, info: ValidationInfo) -> Any:
    return resolve_path(name, folder_of(info)) if isinstance(name, str | Path) else name


def folder_of(info: ValidationInfo) -> Path:
    """The folder of the file being read: its paths are relative to that."""
    return Path((info.context or {}).get("folder", ""))


def listed(value: Any) -> Any:
    """One value where a list is expected is a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple) else [value]


def word(value: Any) -> Any:
    """A choice from a fixed list, in any letter case."""
    return value.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else value


Word = BeforeValidator(word)
Listed = BeforeValidator(listed)
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Probability = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_number)]
FilePath = Annotated[Path, BeforeValidator(_path)]
Coordinate = Annotated[float, reads("length"), writes("length")]
Length = Annotated[float, Field(gt=0), reads("length"), writes("length")]
Stress = Annotated[float, reads("stress"), writes("stress")]
Strength = Annotated[float, Field(gt=0), reads("stress"), writes("stress")]
Time = Annotated[float, Field(ge=0), reads("time"), writes("time")]
Duration = Annotated[float, Field(gt=0), reads("time"), writes("time")]
Temperature = Annotated[float, Field(gt=0), reads("temperature"), writes("temperature")]
Toughness = Annotated[float, Field(gt=0), reads("toughness"), writes("toughness")]
Speed = Annotated[float, Field(gt=0), reads("speed"), writes("speed")]
GrowthConstant = Annotated[float, Field(gt=0), reads("growth constant"), writes("growth constant")]


def _explain(problem: Mapping[str, Any]) -> str:
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    place = place.lstrip(".")
    context, given = problem.get("ctx", {}), problem["input"]
    if problem["type"] == "missing":
        return f"the key '{place}' is missing. Add it."
    if "error" in context:
        text = str(context["error"])
    elif problem["type"] in ("literal_error", "union_tag_invalid"):
        choices = (context.get("expected") or context["expected_tags"]).split("'")[1::2]
        given = context.get("tag", given)
        text = f"'{given}' is unknown. {nearest(str(given), choices)}"
    elif problem["type"] == "union_tag_not_found":
        text = f"the key {context['discriminator']} is missing. Add it."
    else:
        text = f"{problem['msg'].replace('Input should', 'must')}, but is {str(given)[:60]}. Correct it."
    return f"{place}: {text}" if place else text


def parse(section: type[AnySection], data: Any, origin: Path | None = None) -> AnySection:
    """Check `data`, which comes from the file `origin` if given, and convert it."""
    try:
        context = {"folder": origin.parent if origin else Path(), "files": [origin] if origin else []}
        return section.model_validate(data, context=context)
    except ValidationError as error:
        text = _explain(error.errors()[0])
        raise InputError(f"{origin}: {text}" if origin else text) from None
