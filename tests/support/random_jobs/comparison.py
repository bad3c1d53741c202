"""fepost's answer to a random job, beside that of the second implementation."""

import math
import tempfile
import time
from dataclasses import dataclass, field

import fepost

TOLERANCE = 1e-3  # fepost's default
ROUNDING = 1e-9
NOTHING = 1e-60  # a risk from the rounding of a stress of zero
PASSING = ("within the stated error", "warned")


@dataclass(frozen=True)
class Value:
    name: str
    found: float
    stated: float  # fepost's absolute error, or what its tolerance allows where it states none
    right: float
    doubt: float  # the absolute error of `right`

    @property
    def error(self):
        """Relative, and negative where fepost is too low."""
        return (self.found - self.right) / max(abs(self.found), abs(self.right), NOTHING)

    def within(self, allowed):
        return abs(self.found - self.right) <= allowed + self.doubt + ROUNDING * abs(self.right) + NOTHING

    def __str__(self):
        return (
            f"{self.name}: {self.found:.7g} ± {self.stated:.2g}, right {self.right:.7g} ± {self.doubt:.2g}"
            f" ({self.error:+.1e})"
        )


@dataclass
class Outcome:
    verdict: str  # one of PASSING, "within the tolerance", "wrong", "refused" or "crashed"
    seconds: float  # of fepost's processor time
    values: list[Value] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)

    @property
    def misses(self):
        return [each for each in self.values if not each.within(each.stated)]

    def __str__(self):
        worst = max(self.misses, key=lambda each: abs(each.error), default=None)
        return f"{self.verdict}: {worst or ' '.join(self.messages)}"


def _values(job, truth, result):
    for name, right in truth.populations.items():
        own = [each for each in result["populations"] if f"{each['material']}/{each['kind']}" == name]
        for index, (risk, doubt) in enumerate(right):
            found, stated = (sum(each[key][index] for each in own) for key in ("risk", "risk_error"))
            yield Value(f"{name} at {job.life.times[index]:g} s", found, stated, risk, doubt)
    lost = truth.lost[0] if truth.lost else 0.0
    if truth.lost:
        share, slope = -math.expm1(-lost), math.exp(-lost)
        yield Value(
            "share_lost",
            result["proof"]["share_lost"],
            TOLERANCE * lost * slope,
            share,
            truth.lost[1] * slope,
        )
    if job.by_phase:
        latest = job.life.times.index(max(job.life.times))
        allowed = max(TOLERANCE * result["risk"][latest], result["risk_error"][latest])
        for phase, kept, taken in zip(result["phases"], truth.phase_risks, truth.phase_losses, strict=True):
            yield Value(f"risk of {phase['name']}", phase["risk"], allowed, *kept)
            yield Value(f"risk_lost of {phase['name']}", phase["risk_lost"], TOLERANCE * lost, *taken)


def compare(job, truth):
    """Run a `RandomJob`, and judge it by its `Truth`."""
    with tempfile.TemporaryDirectory() as folder:
        path, start = job.write(folder), time.process_time()
        try:
            result = fepost.run(path, threads=1).to_dict()
            seconds, values = time.process_time() - start, list(_values(job, truth, result))
        except fepost.InputError as error:
            return Outcome("refused", time.process_time() - start, messages=[str(error)])
        except Exception as error:
            return Outcome("crashed", time.process_time() - start, messages=[repr(error)])
    outcome = Outcome("within the stated error", seconds, values, result["warnings"])
    if outcome.misses:
        close = all(each.within(TOLERANCE * each.right) for each in outcome.misses)
        outcome.verdict = "within the tolerance" if close else "wrong"
    if "tolerance-missed" in result["warning_codes"]:
        outcome.verdict = "warned"
    return outcome
