"""What a population's parameters rest on: their sampling distribution, and the range of the tests.

The distribution is one of pivots, which say how far the truth may lie from the stated parameters:

    0  ln(m / m̂)
    1  the change in the specimen's ln(risk) at the centre of the strength tests
    2  ln((n − 2) / (n̂ − 2))
    3  the change in the specimen's ln(risk) at the centre of the delayed failures

They are nearly independent and nearly normal, which m, strength, n and B are not. An error in m then
grows with the distance from the tests, as it should.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.inputs.schema import Duration, Number, Section, Speed, Strength
from fepost.inputs.units import format_time

if TYPE_CHECKING:
    from fepost.fracture.material import Population, TableLaw

_Z95 = 1.6448536269514722
_SPARE = 4  # candidates for each draw that is kept
_LARGEST_SIMULATED = 30  # specimens; the pivots of larger series are scaled from these


class Uncertainty(Section):
    """The sampling distribution: that of `specimens` strengths, or the pivots that a fit wrote."""

    specimens: Annotated[int, Field(ge=3)]
    quantiles: list[tuple[Number, Number, Number]] | None = None  # 5, 50 and 95 % of each pivot
    correlation: list[list[Number]] | None = None  # of the pivots' normal scores
    centres: tuple[Number, Number] | None = None  # the stated ln(risk) where pivots 1 and 3 are taken
    time: Duration | None = None  # at the centre of the delayed failures

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.quantiles is None and self.correlation is None:
            return self
        count, rows = len(self.quantiles or []), self.correlation or []
        if not (
            2 <= count <= 4
            and all(-1e3 < low < middle < high < 1e3 for low, middle, high in self.quantiles or [])
            and [len(row) for row in rows] == [count] * count
            and np.allclose(rows, np.transpose(rows))
            and np.allclose(np.diag(rows), 1)
            and np.linalg.eigvalsh(rows)[0] > 0
            and self.centres is not None
            and (count == 2 or self.time is not None)
        ):
            raise InputError("this is not what a fit wrote. Repeat the fit, or keep `specimens` alone.")
        return self


class Tested(Section):
    """How far the tests behind a population went."""

    time: Duration | None = None  # the longest test, as a held load
    stress: Strength | None = None  # of that test
    speed: Speed | None = None  # the slowest crack
    size_ratio: Annotated[Number, Field(ge=1)] | None = None  # the largest specimen over the reference one


@dataclass(frozen=True)
class Draws:
    """Parameter sets that the tests cannot tell apart. None stands for a parameter that does not vary."""

    m: Floats
    strength: Floats  # MPa, of the reference specimen
    n: Floats | None = None
    log_B: Floats | None = None  # ln(B / MPa² s), or that of B_flaw where the law gives it
    uncertain: tuple[str, ...] = ("m", "strength")


@dataclass(frozen=True)
class Pivots:
    """The stated parameters, and where their pivots are taken. n without `log_B` is a one-second law."""

    m: float
    strength: float
    n: float | None = None
    log_B: float | None = None
    centres: tuple[float, float] = (0.0, 0.0)
    time: float = 1.0

    def parameters(self, pivots: Floats) -> Draws:
        """The parameters for pivots of shape (2 to 4, draws)."""
        m = self.m * np.exp(np.clip(pivots[0], -10, 5))

        def scale(centre: float, pivot: Floats) -> Floats:
            return math.log(self.strength) + centre / self.m - np.clip((centre + pivot) / m, -50, 50)

        log_strength = scale(self.centres[0], pivots[1])
        if self.n is None:
            return Draws(m, np.exp(log_strength))
        n = 2 + (self.n - 2) * np.exp(np.clip(pivots[2], -8, 5))
        log_time = math.log(self.time)
        if self.log_B is None:
            log_strength += log_time * (1 / n - 1 / self.n)
            return Draws(m, np.exp(log_strength), n, None, ("m", "strength", "n"))
        # The flaw that just fails at the centre has the strength S, with B·S^(n−2) = t·σⁿ.
        stated = math.log(self.strength) + self.centres[1] / self.m
        log_stress = (self.log_B + (self.n - 2) * stated - log_time) / self.n
        flaw = log_strength + stated - scale(self.centres[1], pivots[3])
        log_b = log_time + n * log_stress - (n - 2) * flaw
        return Draws(m, np.exp(log_strength), n, log_b, ("m", "strength", "n", "B"))


def _evenly(pivots: Floats, random: np.random.Generator) -> Floats:
    """One in `_SPARE`, evenly over the ranks of the first pivot, which governs every far tail."""
    return pivots[:, random.permutation(np.argsort(pivots[0])[_SPARE // 2 :: _SPARE])]


def _simulated_pivots(specimens: int, count: int, random: np.random.Generator) -> Floats:
    """The errors of maximum-likelihood fits to series of a known material: they are those of any."""
    size = min(specimens, _LARGEST_SIMULATED)
    logs = -random.gumbel(size=(size, count * _SPARE))
    top = logs.max(axis=0)
    logs -= top
    mean = logs.mean(axis=0)
    m = 1.28 / logs.std(axis=0)
    for _ in range(4):  # Newton's method from the moment estimate
        weights = np.exp(m * logs)
        total = weights.sum(axis=0)
        weights *= logs
        first = weights.sum(axis=0) / total
        second = (weights * logs).sum(axis=0) / total
        m = np.maximum(m - (first - mean - 1 / m) / (second - first**2 + 1 / m**2), m / 3)
    pivots = _evenly(np.array([-np.log(m), top + np.log(np.exp(m * logs).mean(axis=0)) / m]), random)
    bias, shrink = pivots.mean(axis=1, keepdims=True), (size - 1) / (specimens - 1)
    return bias * shrink + (pivots - bias) * math.sqrt(shrink)


def _fitted_pivots(uncertainty: Uncertainty, count: int, random: np.random.Generator) -> Floats:
    """Correlated normal scores, each bent to pass through its three quantiles."""
    low, middle, high = np.array(uncertainty.quantiles).T[:, :, None]
    scores = _evenly(random.standard_normal((len(low), count * _SPARE)), random)
    if count > 20:  # remove the chance part of the means and correlations
        scores -= scores.mean(axis=1, keepdims=True)
        scores = np.linalg.solve(np.linalg.cholesky(np.cov(scores)), scores)
    scores = np.linalg.cholesky(np.array(uncertainty.correlation)) @ scores
    skew = np.log((high - middle) / (middle - low))
    skew[abs(skew) < 1e-9] = 1e-9
    return middle + (high - middle) * np.expm1(skew * scores / _Z95) / np.expm1(skew)


def draw(population: "Population", count: int, seed: int) -> Draws:
    """Parameter sets whose quantiles of any prediction are its confidence bounds.

    Give independent populations different seeds. Without `uncertainty`, nothing varies.
    """
    uncertainty, law = population.uncertainty, population.growth
    if uncertainty is None or count == 0:
        return Draws(np.full(count, population.m), np.full(count, population.strength), uncertain=())
    random = np.random.default_rng(seed)
    if uncertainty.quantiles is None:
        pivots = _simulated_pivots(uncertainty.specimens, count, random)
        return Pivots(population.m, population.strength).parameters(pivots)
    pivots = _fitted_pivots(uncertainty, count, random)
    n = log_b = None
    if law is not None and law.law == "one-second" and len(pivots) == 3:
        n = law.n
    elif law is not None and law.law == "power" and len(pivots) == 4:
        n, log_b = law.n, math.log(law.B or law.B_flaw or 1.0)
    centres, time = uncertainty.centres or (0.0, 0.0), uncertainty.time or 1.0
    return Pivots(population.m, population.strength, n, log_b, centres, time).parameters(pivots)


def _table_speed(law: "TableLaw", time_s: float, stress_mpa: float) -> float:
    """The first speed, in m/s, of the crack that just fails at this time."""
    log_k = math.log(law.toughness) - np.linspace(0, 6, 3000)
    known_k, known_v = np.log(law.K), np.log(law.v)
    row = np.clip(np.searchsorted(known_k, log_k) - 1, 0, len(known_k) - 2)
    log_v = known_v[row] + (np.diff(known_v) / np.diff(known_k))[row] * (log_k - known_k[row])
    step = 2 * (log_k[0] - log_k[1]) / (law.Y * stress_mpa) ** 2
    log_life = np.logaddexp.accumulate(2 * log_k - log_v) + math.log(step)
    return math.exp(np.interp(math.log(time_s), log_life, log_v))


def _log_speed(law: Any, time_s: float, stress_mpa: float) -> float:
    """ln of the first speed of the crack that just fails at this time, in units of 2·(KIc/Y)²/(n − 2)."""
    log_b = math.log(getattr(law, "B", None) or getattr(law, "B_flaw", None) or 1.0)
    damage = math.log(time_s) + 2 * math.log(stress_mpa) - log_b
    return -log_b - law.n / (law.n - 2) * float(np.logaddexp(0, damage) if law.law == "power" else damage)


def _speed_note(law: Any, tested: Tested, time_s: float, stress_mpa: float) -> str | None:
    speed = slowest = None
    if law.law == "table":
        speed, slowest = _table_speed(law, time_s, stress_mpa), tested.speed or law.v[0]
    elif law.law == "thermal-activation":
        return None
    elif getattr(law, "toughness", None) and law.Y and tested.speed:
        unit = 2 * (law.toughness / law.Y) ** 2 / (law.n - 2)
        speed, slowest = unit * math.exp(max(_log_speed(law, time_s, stress_mpa), -600)), tested.speed
    if speed and slowest:
        if speed >= slowest:
            return None
        return f"in crack speed, down to {speed:.0e} m/s against the slowest measured, {slowest:.0e} m/s"
    if tested.time and tested.stress:
        log_ratio = _log_speed(law, tested.time, tested.stress) - _log_speed(law, time_s, stress_mpa)
        if log_ratio > 0:
            return f"in crack speed, {_factor(math.exp(min(log_ratio, 600)))} times slower than any measured"
    return None


def _factor(ratio: float) -> str:
    return (
        f"{float(f'{ratio:.2g}'):g}" if ratio < 1e5 else f"{ratio:.1e}".replace("e+0", "e").replace("+", "")
    )


def reach(
    population: "Population", time_s: float, effective_size: float | None, stress_mpa: float
) -> list[str]:
    """The note on how far a prediction lies beyond the tests; empty where it lies within them."""
    tested, law, parts = population.tested or Tested(), population.growth, []
    if law is not None and tested.time and time_s > tested.time:
        parts.append(
            f"in time, {_factor(time_s / tested.time)} times the longest test ({format_time(tested.time)})"
        )
    largest = population.effective_size(population.m) * (tested.size_ratio or 1.0)
    if effective_size and effective_size > 1.5 * largest:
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
