"""The one exception that bad input raises, and help with its wording."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that fepost cannot use. The message names the cause and the remedy."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, and all of them."""
    names = list(known)
    if not names:
        return "There are none."
    by_lower = {each.lower(): each for each in names}
    close = get_close_matches(name.lower(), by_lower, n=1, cutoff=0.3)
    guess = f"Did you mean '{by_lower[close[0]]}'? " if close else ""
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return f"{guess}Known: {', '.join(names[:30])}{more}."
