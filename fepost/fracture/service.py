"""The keys for the load and the criterion that jobs, studies and `fepost calc` have in common."""

from typing import Annotated

from pydantic import AfterValidator, Field

from fepost.base.errors import InputError, nearest
from fepost.fracture.criteria import CRITERIA
from fepost.inputs.schema import Duration, Number, Section, Word

SHORTEST_PERIOD_S = 1e-12  # keeps the number of cycles finite


def _known_criterion(name: str) -> str:
    if name not in CRITERIA:
        raise InputError(f"'{name}' is unknown. {nearest(name, CRITERIA)}")
    return name


CriterionName = Annotated[str, Word, AfterValidator(_known_criterion)]


class Sine(Section):
    """A sine wave between the field and `ratio` times the field."""

    ratio: Number
    period: Annotated[Duration, Field(ge=SHORTEST_PERIOD_S)]
