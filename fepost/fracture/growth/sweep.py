"""The risk density of flaws under any law, one flaw at a time."""

import math

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import helper, kernel
from fepost.fracture.growth.cycles import count_cycles, undo_block
from fepost.fracture.growth.path import Path, start_of, temperature_at, trace
from fepost.fracture.growth.ramps import Setting, undo_stretch
from fepost.fracture.growth.rates import NOTHING, level, parameters_at
from fepost.fracture.growth.records import Accuracy, Flaws, Laws, M, Samples

# The survivors' risk is the difference of two sweeps through the proof test, which needs more digits.
_PROOF_TOLERANCE = 1e-3
_FINEST_TOLERANCE = 1e-12
_MOST_ITERATIONS = 60
_ROUGH_TOLERANCE = 30  # times the tolerance, for the first two turns of that iteration
_SECANT_GAIN = 5  # a secant's step of so many tolerances leaves less than one


@helper
def _undo_run(
    path: Path, samples: Samples, laws: Laws, setting: Setting, number: int, y: float
) -> tuple[float, float]:
    """The y before a run that happens once, and the level of its peak."""
    law, highest = laws.laws[setting.environment], NOTHING
    for node in range(path.first_node[number + 1] - 1, path.first_node[number] - 1, -1):
        k, u = path.sample[node], path.share[node]
        if path.stress[node] > 0 or path.fatigue[node] > 0:
            parameters = parameters_at(
                laws, setting.material, setting.environment, temperature_at(path, k, u)
            )
            if path.stress[node] > 0:
                peak = level(math.log(path.stress[node]) - law.log_overload, parameters)
                highest, y = max(highest, peak), y if laws.has_one_second else max(y, peak)
            if path.fatigue[node] > 0:  # s^(n−2) of the cyclic term grows by what the cycles use up
                used, power = (
                    level(math.log(path.fatigue[node]), parameters),
                    (law.cyclic_n - 2) / parameters[M],
                )
                y = max(y, used) + math.log1p(math.exp(-power * abs(y - used))) / power
        if node > path.first_node[number] and samples.duration[k] > 0:
            start, is_open = start_of(path, node), path.is_open[node] > 0
            if u > start and (is_open or laws.has_thermal):
                y = undo_stretch(path, laws, setting, k, start, u, samples.duration[k], is_open, y)
    return y, highest


@helper
def _sweep(
    path: Path,
    samples: Samples,
    laws: Laws,
    accuracy: Accuracy,
    gauss: Floats,
    material: int,
    point: int,
    y_start: float,
    in_service: float,
    is_rough: bool,
) -> float:
    """ln H at the start of the history. `in_service` is the tolerance after any proof test."""
    y = apart = NOTHING  # the one-second law keeps the peak apart from the growth
    number, has_allowance = len(samples.runs) - 1, False
    while number >= 0:
        run, tolerance = samples.runs[number], in_service
        if run.is_proved:
            tolerance = max(tolerance * (1 if is_rough else _PROOF_TOLERANCE), _FINEST_TOLERANCE)
            if not has_allowance:
                y, apart, has_allowance = (
                    y + accuracy.allowance[point],
                    apart + accuracy.allowance[point],
                    True,
                )
        first = number
        while run.block >= 0 and first > 0 and samples.runs[first - 1].block == run.block:
            first -= 1
        stretches = path.first_node[number + 1] - path.first_node[first]
        setting = Setting(material, run.environment, y_start, tolerance, tolerance / (30 + stretches))
        if run.block >= 0:
            y, peak = undo_block(path, samples, laws, setting, gauss, first, number, y)
        else:
            y, peak = _undo_run(path, samples, laws, setting, number, y)
        if laws.has_one_second and (accuracy.counts_proof_peaks or not run.is_proved):
            apart = max(apart, peak)
        number = first - 1
    return max(y, apart)


@kernel
def sweep_flaws(
    samples: Samples,
    laws: Laws,
    flaws: Flaws,
    accuracy: Accuracy,
    which: Ints,
    gauss: Floats,
    path: Path,
    out: Floats,
) -> None:
    """Set out[flaw] to ln H, for the flaws `which`. It is NOTHING for one that never opens."""
    has_fatigue, is_proved = False, samples.runs[0].is_proved > 0
    for environment in range(len(laws.laws)):
        has_fatigue |= laws.laws[environment].cyclic_n > 0
    for flaw in which:
        y = guess = earlier = NOTHING
        if trace(path, samples, laws, flaws, flaw):
            if has_fatigue:
                count_cycles(path, samples, laws)
            # Thermal activation also depends on the initial strength, which is the unknown: a secant iteration.
            earlier_miss = 0.0
            for turn in range(_MOST_ITERATIONS):
                is_rough = laws.has_thermal and turn < 2
                tolerance = accuracy.tolerance * (_ROUGH_TOLERANCE if is_rough else 1)
                y = _sweep(
                    path,
                    samples,
                    laws,
                    accuracy,
                    gauss,
                    flaws.material[flaw],
                    flaws.point[flaw],
                    guess,
                    tolerance,
                    is_rough,
                )
                miss = y - guess
                if not laws.has_thermal or y <= NOTHING or (turn > 1 and abs(miss) < tolerance / 2):
                    break
                slope = (earlier_miss - miss) / (guess - earlier) if turn > 1 and guess != earlier else 1.0
                earlier, earlier_miss = guess, miss
                guess = guess + miss / slope if slope > 1e-3 else y
                guess = y if turn == 0 else guess
                if turn > 1 and not is_proved and abs(guess - y) < _SECANT_GAIN * tolerance:
                    y = guess
                    break
        out[flaw] = y
