"""The laws of slow crack growth: one class each, with its keys in a material file and all that depends on it.

Only the rates themselves are elsewhere, in `growth.rates`, since Numba compiles them. Stresses are in MPa,
times in s, temperatures in K, K and KIc in MPa√m, and crack speeds in m/s.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fepost.base.errors import InputError
from fepost.inputs.schema import (
    GrowthConstant,
    Number,
    Positive,
    Section,
    Speed,
    Temperature,
    Toughness,
    reads,
    word,
    writes,
)

GAS_CONSTANT = 8.314462618  # J/(mol K)
NO_GROWTH, POWER, ONE_SECOND, TABLE, THERMAL = range(5)  # the rates that `growth.rates` has
_LARGEST_LOGARITHM = 700  # whose exponential is still a number

Exponent = Annotated[Number, Field(gt=2)]
Fraction = Annotated[Number, Field(ge=0, lt=1)]


class RateConstants(NamedTuple):
    """A law as the kernels take it. The defaults are those of flaws that do not grow."""

    kind: int = NO_GROWTH
    n: float = 3.0  # the exponent; A for thermal activation
    log_B: float = math.inf  # ln(B / MPa² s)
    is_from_specimens: bool = False  # B must still be converted to that of a single flaw
    threshold: float = 0.0  # a flaw rests while σe is below this share of its present strength
    overload: float = 1.0  # σe over the strength at which a flaw breaks at once
    prefactor: float = 0.0  # Y²/(2·KIc²) for a table, 3ν for thermal activation
    activation_temperature: float = 0.0  # Q/R of B = B_ref·exp(Q/R·(1/T − 1/T_ref))
    reference_temperature: float = 0.0  # at which B or A holds; 0 where neither depends on temperature
    table: tuple[tuple[float, float], ...] = ()  # rows of ln(K/KIc) and ln v


class GrowthLaw(Section):
    """What every law tells the rest of fepost."""

    strength_meaning: ClassVar[str] = "inert"  # what the population's m and strength describe
    parameter_names: ClassVar[tuple[str, ...]]  # for the list of those that confidence bounds take as exact
    row_parameters: ClassVar[tuple[str, ...]] = ()  # those that a temperature row may give
    is_closed_form: ClassVar[bool] = False  # whether ∫σeⁿ dt alone decides, as long as there is no threshold

    def rate_constants(self) -> RateConstants:
        """The law's numbers at its reference temperature."""
        raise NotImplementedError

    def least_exponent(self) -> float:
        """The least n with which the required strength rises as σe^(n/(n − 2)); infinite if it is ∝ σe."""
        return math.inf

    def steepest_exponent(self) -> float:
        """The greatest power of the stress with which the rate of growth rises."""
        return self.rate_constants().n

    def longest_time(self, hottest: float | None) -> float:
        """The time past which the law has no answer, at temperatures up to `hottest`."""
        return math.inf

    def first_speed(self, time: float, stress: float) -> float | None:
        """The initial speed of the crack that just fails after `time` under `stress`, if the law tells it."""
        return None

    def log_relative_speed(self, time: float, stress: float) -> float | None:
        """ln of that speed in a unit of the law's own, which serves to compare two cases."""
        return None

    def slowest_speed(self) -> float | None:
        """The least measured crack speed, where the law itself holds measurements."""
        return None


class PowerLaw(GrowthLaw):
    """v = A·Kⁿ, so that S^(n−2) falls by σeⁿ·dt/B (Fett, Keller and Munz).

    `B` is as measured on the specimens; `B_flaw` is as computed from a v-K curve.
    """

    parameter_names = row_parameters = ("n", "B")
    is_closed_form = True

    law: Literal["power"]
    n: Exponent
    B: GrowthConstant | None = None
    B_flaw: GrowthConstant | None = None
    threshold: Fraction = 0.0
    toughness: Toughness | None = None  # with Y, only to state crack speeds
    Y: Positive | None = None
    activation_energy: Annotated[float, reads("molar energy"), writes("molar energy")] | None = None
    reference_temperature: Temperature | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.B is None) == (self.B_flaw is None):
            raise InputError('the power law needs `B`, as in B = "0.39 MPa^2 h", or `B_flaw`, but not both.')
        if self.activation_energy is not None and self.reference_temperature is None:
            raise InputError("`activation_energy` needs the `reference_temperature` at which B holds.")
        return self

    def rate_constants(self) -> RateConstants:
        return RateConstants(
            POWER,
            self.n,
            math.log(self.B or self.B_flaw or 0.0),
            is_from_specimens=self.B is not None,
            threshold=self.threshold,
            activation_temperature=(self.activation_energy or 0.0) / GAS_CONSTANT,
            reference_temperature=0.0
            if self.activation_energy is None
            else self.reference_temperature or 0.0,
        )

    def least_exponent(self) -> float:
        return self.n

    def log_relative_speed(self, time: float, stress: float) -> float:
        """In units of 2·(KIc/Y)²/(n − 2): v = (1 + t·σ²/B)^(−n/(n−2))/B."""
        log_b = self.rate_constants().log_B
        return -log_b - self.n / (self.n - 2) * float(
            np.logaddexp(0, math.log(time) + 2 * math.log(stress) - log_b)
        )

    def first_speed(self, time: float, stress: float) -> float | None:
        if not (self.toughness and self.Y):
            return None
        unit = 2 * (self.toughness / self.Y) ** 2 / (self.n - 2)
        return unit * math.exp(max(self.log_relative_speed(time, stress), -_LARGEST_LOGARITHM))


class OneSecondLaw(GrowthLaw):
    """Sⁿ = ∫σeⁿ dt/1 s, where S is the stress that breaks a flaw in one second (Obata, Honda and Ishikawa)."""

    strength_meaning = "one-second"
    parameter_names = row_parameters = ("n",)
    is_closed_form = True

    law: Literal["one-second"]
    n: Exponent

    def rate_constants(self) -> RateConstants:
        return RateConstants(ONE_SECOND, self.n, 0.0)

    def log_relative_speed(self, time: float, stress: float) -> float:
        """v ∝ (t·σ²)^(−n/(n−2))."""
        return -self.n / (self.n - 2) * (math.log(time) + 2 * math.log(stress))


class TableLaw(GrowthLaw):
    """Any v(K) with K = Y·σe·√a, interpolated on logarithmic axes and continued with its end slopes."""

    parameter_names = ("the v-K table",)

    law: Literal["table"]
    K: list[Toughness]
    v: list[Speed]
    toughness: Toughness
    Y: Positive
    threshold: Fraction = 0.0

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if len(self.K) != len(self.v) or len(self.K) < 2:
            raise InputError("`K` and `v` need the same number of values, at least two.")
        for row in range(1, len(self.K)):
            if self.K[row] <= self.K[row - 1] or self.v[row] < self.v[row - 1]:
                raise InputError(f"`K` must rise and `v` must not fall, but value {row + 1} does. Sort them.")
        if not self.threshold and math.log(self.v[1] / self.v[0]) <= 2 * math.log(self.K[1] / self.K[0]):
            raise InputError(
                "the table starts with a slope n ≤ 2, so even a flaw of no size would grow to failure. "
                "Add a slower point, or a `threshold`."
            )
        return self

    def rate_constants(self) -> RateConstants:
        rows = tuple((math.log(k / self.toughness), math.log(v)) for k, v in zip(self.K, self.v, strict=True))
        prefactor = (self.Y / self.toughness) ** 2 / 2
        return RateConstants(TABLE, threshold=self.threshold, prefactor=prefactor, table=rows)

    def least_exponent(self) -> float:
        """A plateau is short, so slopes below 3 count as 3."""
        return max(3.0, float((np.diff(np.log(self.v)) / np.diff(np.log(self.K))).min()))

    def steepest_exponent(self) -> float:
        return max(3.0, float((np.diff(np.log(self.v)) / np.diff(np.log(self.K))).max()))

    def first_speed(self, time: float, stress: float) -> float:
        """From t = 2/(Y·σ)²·∫K dK/v, summed from KIc down to e^−6 of it."""
        log_k = math.log(self.toughness) - np.linspace(0, 6, 3000)
        known_k, known_v = np.log(self.K), np.log(self.v)
        row = np.clip(np.searchsorted(known_k, log_k) - 1, 0, len(known_k) - 2)
        log_v = known_v[row] + (np.diff(known_v) / np.diff(known_k))[row] * (log_k - known_k[row])
        step = 2 * (log_k[0] - log_k[1]) / (self.Y * stress) ** 2
        log_life = np.logaddexp.accumulate(2 * log_k - log_v) + math.log(step)
        return math.exp(np.interp(math.log(time), log_life, log_v))

    def slowest_speed(self) -> float:
        return self.v[0]


class ThermalActivationLaw(GrowthLaw):
    """Mianowski's bond rupture: du/dt = 2ν·exp(−A·[1 − (σe/(α·S·(1 − u)^1.5))²]) for the broken share u.

    A holds at `reference_temperature` and is proportional to 1/T.
    """

    strength_meaning = "short-term"
    parameter_names = ("A", "alpha", "frequency")

    law: Literal["thermal-activation"]
    A: Annotated[Number, Field(gt=0, le=600)]
    alpha: Positive = 1.6
    frequency: Annotated[float, Field(gt=0), reads("frequency"), writes("frequency")] = 1e13
    reference_temperature: Temperature | None = None

    def rate_constants(self) -> RateConstants:
        return RateConstants(
            THERMAL,
            self.A,
            overload=self.alpha,
            prefactor=3 * self.frequency,
            reference_temperature=self.reference_temperature or 0.0,
        )

    def longest_time(self, hottest: float | None) -> float:
        """exp(A)/(2ν): by then the law breaks even an unloaded part."""
        ratio = self.reference_temperature / hottest if hottest and self.reference_temperature else 1
        return math.exp(min(self.A * ratio, _LARGEST_LOGARITHM)) / (2 * self.frequency)


def _with_law(data: Any) -> Any:
    return {**data, "law": word(data.get("law", "power"))} if isinstance(data, Mapping) else data


# Every law that a material file can name.
Growth = Annotated[
    PowerLaw | OneSecondLaw | TableLaw | ThermalActivationLaw,
    Field(discriminator="law"),
    BeforeValidator(_with_law),
]


class CyclicGrowth(Section):
    """True fatigue: each cycle lowers S^(n−2) by σmax^n·(1 − R)^q / B, with q = n unless given."""

    n: Exponent
    B: Annotated[float, Field(gt=0), reads("squared stress"), writes("squared stress")]
    range_exponent: Positive | None = None
