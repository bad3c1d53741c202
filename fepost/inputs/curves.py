"""A value over time from a table: a load factor, or a temperature."""

from pathlib import Path

from fepost.base.errors import InputError
from fepost.inputs.tables import read_table

_TIME = ("time", "t", "zeit", "age")
_VALUE = {None: ("factor", "load factor", "load", "amplitude"), "temperature": ("temperature", "temp")}


def read_curve(path: Path, kind: str | None) -> list[tuple[str, str | float]]:
    """Rows of time and value as a job file gives them. `kind` is "temperature", or None for a factor."""
    what = kind or "factor"
    table = read_table(path, [*_TIME, *_VALUE[kind]])
    names = {"time": [name for name in _TIME if name != "t"], what: _VALUE[kind]}
    found, numeric = table.find(names, loosely=["time", what]), table.numeric_columns()
    rest = [column for column in numeric if column not in found.values()]
    rest.sort(key=lambda column: not table.has_unit(column, "time"))
    if len(found) < 2 and len(rest) != 2 - len(found):
        raise InputError(f"{table.place} needs two columns of numbers. Name them 'time' and '{what}'.")
    time, value = (found[name] if name in found else rest.pop(0) for name in names)
    times, values = table.numbers(time, "time"), table.numbers(value, kind)
    for index, each in enumerate(times):
        if each < (times[index - 1] if index else 0):
            raise table.error(index, time, "the time goes back. Sort the rows, from 0 upwards.")
    return [(f"{t!r} s", f"{v!r} K" if kind else v) for t, v in zip(times, values, strict=True)]
