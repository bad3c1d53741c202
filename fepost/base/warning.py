"""Warnings: reasons to doubt a result, each with a code that stays the same when its wording changes."""

from collections.abc import Iterable
from typing import Self


class CodedWarning(str):
    """The text of a warning. It is a `str`, and also has a stable `code`.

    Parameters
    ----------
    code : str
        Lower-case words joined by hyphens, as in "few-cells". docs/warnings.md lists them all.
    text : str
        The cause and the remedy, for the user.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def prefixed(self, prefix: str) -> Self:
        """The same warning, with `prefix` before its text to say what it is about."""
        return type(self)(self.code, prefix + self)


def warning_keys(warnings: Iterable[CodedWarning]) -> dict[str, list[str]]:
    """The keys `warnings` and `warning_codes` of any JSON that fepost prints. The two lists run in step."""
    found = list(warnings)
    return {"warnings": [str(each) for each in found], "warning_codes": [each.code for each in found]}
