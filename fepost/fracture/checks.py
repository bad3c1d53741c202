"""Whether a material covers what is asked of it. Meshed runs and `fepost calc` share these checks."""

from collections.abc import Iterator, Sequence

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.fracture.material import Population
from fepost.inputs.units import format_time

_TABLE_SLACK_K = 0.5  # a temperature may pass the end of a table by the rounding of its unit
_FAR_BELOW, _FAR_ABOVE = 1e-3, 10  # times the strength: where a tension suggests a wrong unit
_CRUSHING = 300  # times the strength: the same for a compression


def celsius(kelvin: float) -> str:
    """A temperature as messages give it."""
    return f"{kelvin - 273.15:.4g} °C"


def check_temperatures(population: Population, coldest: float, hottest: float) -> None:
    """Refuse temperatures, in K, outside the population's table."""
    rows = [row.at for row in population.temperature]
    if rows and (coldest < min(rows) - _TABLE_SLACK_K or hottest > max(rows) + _TABLE_SLACK_K):
        span = (
            f"is {celsius(coldest)}"
            if coldest == hottest
            else f"runs from {celsius(coldest)} to {celsius(hottest)}"
        )
        raise InputError(
            f"The temperature {span}, but the table of '{population.name}' runs only from {celsius(min(rows))} "
            f"to {celsius(max(rows))}. Add rows that cover it, or check the temperature's unit."
        )


def check_time(time: float, longest: float) -> None:
    """Refuse a time past `longest`, where the growth law ends."""
    if time >= longest:
        raise InputError(
            f"The thermal-activation law has no answer past {format_time(longest)}: by then it breaks even an "
            "unloaded part. Ask for a shorter time, or check A."
        )


def growth_warnings(populations: Sequence[Population], time: float) -> Iterator[CodedWarning]:
    """Whether a life is asked of a material that has only a strength."""
    if time > 0 and not any(each.growth or each.cyclic for each in populations):
        yield CodedWarning(
            "no-crack-growth",
            "The material has no crack-growth data, so it answers fast fracture only: "
            "later risks are too low if its cracks grow.",
        )


def temperature_warnings(populations: Sequence[Population], is_given: bool) -> Iterator[CodedWarning]:
    """Whether a temperature is given exactly if the material needs one."""
    is_needed = any(each.depends_on_temperature for each in populations)
    if is_needed and not is_given:
        yield CodedWarning(
            "temperature-missing",
            "The material depends on temperature, but no temperature is given. Its base values were used.",
        )
    if is_given and not is_needed:
        yield CodedWarning(
            "temperature-unused",
            "A temperature is given, but nothing in the material depends on it. It has no effect.",
        )


def stress_unit_warnings(
    populations: Sequence[Population], tension: float, largest: float
) -> Iterator[CodedWarning]:
    """Whether the peak `tension`, or the `largest` stress of either sign, in MPa, is far from the strength."""
    weakest, strongest = (pick(each.strength for each in populations) for pick in (min, max))
    if tension > _FAR_ABOVE * strongest or largest > _CRUSHING * strongest:
        doubt = f"reaches {largest:.3g} MPa, far above the strength of {strongest:.3g} MPa"
    elif largest < _FAR_BELOW * weakest:
        doubt = f"is at most {largest:.3g} MPa, far below the strength of {weakest:.3g} MPa"
    else:
        return
    yield CodedWarning("stress-unit", f"The stress {doubt}. Is this a unit mistake?")
