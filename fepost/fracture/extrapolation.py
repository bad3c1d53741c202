"""How far a prediction lies beyond the tests that the material rests on: in time, size and crack speed."""

import math

from fepost.fracture.growth_laws import GrowthLaw
from fepost.fracture.material import Population, Tested
from fepost.inputs.units import format_time

_SIZE_WORTH_A_NOTE = 1.5  # times the largest specimen
_LARGEST_LOGARITHM = 600


def _factor(ratio: float) -> str:
    return (
        f"{float(f'{ratio:.2g}'):g}" if ratio < 1e5 else f"{ratio:.1e}".replace("e+0", "e").replace("+", "")
    )


def _speed_note(law: GrowthLaw, tested: Tested, time_s: float, stress_mpa: float) -> str | None:
    speed, slowest = law.first_speed(time_s, stress_mpa), tested.speed or law.slowest_speed()
    if speed and slowest:
        if speed >= slowest:
            return None
        return f"in crack speed, down to {speed:.0e} m/s against the slowest measured, {slowest:.0e} m/s"
    predicted = law.log_relative_speed(time_s, stress_mpa)
    measured = law.log_relative_speed(tested.time, tested.stress) if tested.time and tested.stress else None
    if predicted is None or measured is None or measured <= predicted:
        return None
    ratio = math.exp(min(measured - predicted, _LARGEST_LOGARITHM))
    return f"in crack speed, {_factor(ratio)} times slower than any measured"


def extrapolation_notes(
    population: Population, time_s: float, effective_size: float | None, stress_mpa: float
) -> list[str]:
    """The note on how far a prediction lies beyond the tests; empty where it lies within them."""
    tested, law, parts = population.tested or Tested(), population.growth, []
    if law is not None and tested.time and time_s > tested.time:
        parts.append(
            f"in time, {_factor(time_s / tested.time)} times the longest test ({format_time(tested.time)})"
        )
    largest = population.effective_size(population.m) * (tested.size_ratio or 1.0)
    if effective_size and effective_size > _SIZE_WORTH_A_NOTE * largest:
        what, unit = ("volume", "mm³") if population.kind == "volume" else ("area", "mm²")
        parts.append(
            f"in size, {_factor(effective_size / largest)} times the specimen's effective {what} "
            f"({largest:.3g} {unit})"
        )
    if law is not None and time_s > 0 and stress_mpa > 0:
        parts += filter(None, [_speed_note(law, tested, time_s, stress_mpa)])
    if not parts:
        return []
    return [f"For '{population.name}' the prediction reaches past the data: {'; '.join(parts)}."]
