"""The parameters at a temperature, and each law's rate dy/dt, going back in time."""

import math

from fepost.base.jit import helper
from fepost.fracture.growth.records import LOG_B, LOG_SCALE, Laws, M, N
from fepost.fracture.growth_laws import NO_GROWTH, ONE_SECOND, POWER, TABLE, THERMAL

Parameters = tuple[float, float, float, float]  # m, ln σ0, n (or A) and ln B_flaw
NOTHING = -1e30  # stands for the logarithm of zero, and unlike −∞ can be subtracted from itself
_LARGEST_LOGARITHM = 650.0


@helper
def parameters_at(laws: Laws, material: int, environment: int, temperature: float) -> Parameters:
    """A `temperature` of 0 gives the base values. Beyond the table's ends, those of its ends hold."""
    law, table = laws.laws[environment], laws.parameters
    low, high, part = 0, 0, 0.0
    if temperature > 0 and law.temperature_rows:
        low = high = 1
        if law.temperature_rows > 1:
            row, rows = 0, laws.temperatures
            while row < law.temperature_rows - 2 and temperature > rows[environment, row + 1]:
                row += 1
            part = (temperature - rows[environment, row]) / (
                rows[environment, row + 1] - rows[environment, row]
            )
            part = min(max(part, 0.0), 1.0) * laws.subdivisions
            within = min(int(part), laws.subdivisions - 1)
            low, part = 1 + row * laws.subdivisions + within, part - within
            high = low + 1
    a, b = table[material, environment, low], table[material, environment, high]
    n, log_b = a[N] + (b[N] - a[N]) * part, a[LOG_B] + (b[LOG_B] - a[LOG_B]) * part
    if temperature > 0 and law.reference_temperature:
        if law.kind == THERMAL:
            n *= law.reference_temperature / temperature
        else:
            log_b += law.activation_temperature * (1 / temperature - 1 / law.reference_temperature)
    return a[M] + (b[M] - a[M]) * part, a[LOG_SCALE] + (b[LOG_SCALE] - a[LOG_SCALE]) * part, n, log_b


@helper
def logarithm(stress: float) -> float:
    return math.log(stress) if stress > 0 else NOTHING


@helper
def level(log_stress: float, parameters: Parameters) -> float:
    """The y of a flaw whose strength is this stress."""
    return max(parameters[M] * (log_stress - parameters[LOG_SCALE]), NOTHING)


@helper
def rate(
    laws: Laws, environment: int, y: float, log_stress: float, parameters: Parameters, y_start: float
) -> tuple[float, float]:
    """dy/dt regardless of any threshold, and c = −∂ ln(dy/dt)/∂y. With x = σe/s:

    | power | m/(n − 2)·xⁿ·s²/B |
    | one-second | m/n·xⁿ |
    | table | m·Y²/(2·KIc²)·s²·v(KIc·x) |
    | thermal activation | 3·m·ν·exp(−A·[1 − (x/α)²])/(1 − u), with 1 − u = (s/S)^(2/3) and S from `y_start` |

    Under the last two, a flaw that the stress would break at once is taken at the strength that just bears it.
    """
    law = laws.laws[environment]
    m, log_scale, n, log_b = parameters
    if law.kind == NO_GROWTH or (log_stress <= NOTHING and law.kind != THERMAL):
        return 0.0, 1 / m
    log_strength = log_scale + y / m
    if law.kind in (TABLE, THERMAL):
        log_strength = max(log_strength, log_stress - law.log_overload)
    log_ratio = log_stress - log_strength
    if law.kind == POWER:
        factor, exponent, fall = m / (n - 2), n * log_ratio + 2 * log_strength - log_b, n - 2
    elif law.kind == ONE_SECOND:
        factor, exponent, fall = m / n, n * log_ratio, n
    elif law.kind == TABLE:
        row, speeds = 0, laws.speeds[environment]
        while row < law.speed_rows - 2 and log_ratio > speeds[row + 1, 0]:
            row += 1
        n = (speeds[row + 1, 1] - speeds[row, 1]) / (speeds[row + 1, 0] - speeds[row, 0])
        log_speed = speeds[row, 1] + n * (log_ratio - speeds[row, 0])
        factor, exponent, fall = m * law.prefactor, log_speed + 2 * log_strength, n - 2
    else:
        drive = n * math.exp(2 * (log_ratio - law.log_overload))
        broken = (y_start - y) / (1.5 * m) if y_start > NOTHING else 0.0
        factor, exponent, fall = m * law.prefactor, drive - n + broken, 2 * drive + 2 / 3
    return factor * math.exp(min(exponent, _LARGEST_LOGARITHM)), fall / m


@helper
def steepest_exponent(laws: Laws, environment: int, parameters: Parameters) -> float:
    """The greatest power of the stress with which the rate rises."""
    law = laws.laws[environment]
    if law.kind == TABLE:
        return float(law.steepest)
    return 2 * parameters[N] if law.kind == THERMAL else parameters[N]
