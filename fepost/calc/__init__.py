"""Answers that need no mesh. docs/calc.md explains each.

Quantities are strings with their units, as in "1000 yr". Results are in MPa, s and mm.
Bad input raises `fepost.InputError`; a reason to doubt an answer is a `UserWarning`.
"""

from fepost.calc.specimens import allowable_stress, failure_probability, life

__all__ = ["allowable_stress", "failure_probability", "life"]
