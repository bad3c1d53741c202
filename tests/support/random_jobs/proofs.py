"""The load of a proof: the peak of service, and a factor that leaves some risk."""

from dataclasses import replace

import numpy as np
from support.forward.description import Curve
from support.forward.risk import rough_risk_over_loss
from support.forward.timeline import sample


def stress_at(load, times):
    """(time, block, end, 3, 3), with a sine at its peak."""
    offsets = np.repeat(np.asarray(times, float)[:, None], 3, axis=1)
    return np.einsum(
        "t,t...->t...", sample(load.factor, 0, offsets)[:, 0], sample(load.stress, 0, offsets)[:, 0]
    )


def plain_peak(loads, until):
    """The sum of the loads at the moment of its peak, or None unless every reading of "peak" finds the same."""
    curves = [each for load in loads for each in (load.stress, load.factor) if len(each.times) > 1]
    periods = {each.period for each in curves}
    if len(periods) > 1 or any(each.factor.values.min() < 0 and each.sine for each in loads):
        return None
    rows = np.unique(np.concatenate([[0], *(each.times for each in curves)]))
    times = np.concatenate([rows, np.nextafter(rows[1:], 0)])
    sums = sum(stress_at(load, times) for load in loads)
    tension, size = np.linalg.eigvalsh(sums).max(axis=(1, 2, 3)), np.abs(sums).max(axis=(1, 2, 3, 4))
    best = tension.argmax()
    same = np.abs(sums - sums[best]).max(axis=(1, 2, 3, 4)) < 1e-9 * size[best]
    rivals = (tension > 0.99 * tension[best]) | (size > 0.99 * size[best])
    return sums[best] if (same == rivals).all() and times[same].min() < until else None


def with_factor(life, index, factor):
    """The life with a factor on the main load of one phase."""
    phase = life.phases[index]
    main = phase.loads[0]
    main = replace(main, factor=Curve(main.factor.times, factor * main.factor.values, main.factor.repeats))
    phases = list(life.phases)
    phases[index] = replace(phase, loads=(main, *phase.loads[1:]))
    return replace(life, phases=tuple(phases))


def choose_factor(dice, life, index):
    """Mostly one that leaves a risk far below what it takes, so that the latest time is just past the assured life."""
    kind = dice.among({"near-assured-life": 6, "weak-proof": 3, "strong-proof": 1})
    goal = dice.power_of_ten(-1, 1.5) if kind == "weak-proof" else dice.power_of_ten(-3, -1.3)
    low, high = 0.4, 6.4
    for _ in range(12):
        middle = (low * high) ** 0.5
        left = rough_risk_over_loss(with_factor(life, index, middle))
        low, high = (middle, high) if left > goal else (low, middle)
    if low == 0.4 or high == 6.4:
        return dice.number(0.8, 1.6)
    dice.features.add(kind)
    return float(f"{low * (1.03 if kind == 'strong-proof' else 1):.5g}")
