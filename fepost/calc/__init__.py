"""Answers that need no mesh. docs/calc.md explains each.

Quantities are strings with their units, as in "1000 yr". Results are in MPa, s and mm.
Bad input raises `fepost.InputError`; a reason to doubt an answer is a `UserWarning`.
"""

from fepost.calc.conversions import bend_to_tension, cyclic_life, scale_strength
from fepost.calc.holes import HoleResult, bar_with_hole, hole
from fepost.calc.mianowski import calibrate_durability, durability, durability_ratio
from fepost.calc.specimens import allowable_stress, failure_probability, life

__all__ = [
    "HoleResult",
    "allowable_stress",
    "bar_with_hole",
    "bend_to_tension",
    "calibrate_durability",
    "cyclic_life",
    "durability",
    "durability_ratio",
    "failure_probability",
    "hole",
    "life",
    "scale_strength",
]
