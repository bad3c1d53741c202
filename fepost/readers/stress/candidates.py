"""Collect a file's arrays into everything that could be a tensor."""

import re
from dataclasses import dataclass, replace

from fepost.readers.raw import CELL, NODE, POINT, Variable
from fepost.readers.stress.names import Name, component_label, parse_name, split_point, with_letters

Column = tuple[Variable, int]

_WIDTHS = (3, 4, 6, 9, 10)
_FULL = {2: ["xx", "xy", "yx", "yy"], 3: ["xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"]}


@dataclass
class Candidate:
    """A tensor, perhaps incomplete: for each integration point, the columns that hold its components."""

    stem: str
    location: str
    columns: list[list[Column]]
    labels: list[str | None] | None  # None: the file does not name the components

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for point in self.columns for variable, _ in point))

    @property
    def width(self) -> int:
        return len(self.columns[0])

    def __str__(self) -> str:
        return f"'{self.stem}' at {self.location.replace('-', ' ')}s"


def _location(variable: Variable, points: int) -> str:
    return POINT if points > 1 else variable.location


def _in_file_order(stem: str, columns: list[Column], dimension: int, full: bool) -> Candidate | None:
    """Columns without component names: one tensor, or one for each integration point of a cell."""
    count, square, variable = len(columns), dimension**2, columns[0][0]
    if count in _WIDTHS:
        return Candidate(stem, variable.location, [columns], None)
    full = full or (dimension == 3 and count / square in (4, 8, 27))
    width = square if full else 2 * dimension
    if variable.location != CELL or count % width or (count == 12 and not full):  # 3 × 4, or 4 × 3?
        return None
    points = [columns[start : start + width] for start in range(0, count, width)]
    return Candidate(stem, POINT, points, list(_FULL[dimension]) if full else None)


def _from_array(variable: Variable, dimension: int) -> Candidate | None:
    columns = [(variable, index) for index in range(variable.width)]
    labels = with_letters([component_label(name) for name in variable.component_names])
    if any(label and label[0] != label[1] for label in labels) or (
        any(labels) and not {name.lower() for name in variable.component_names} <= set("xyz")
    ):
        known = [label for label in labels if label]
        repeats = len(known) // len(set(known))
        if repeats > 1 and labels == labels[: len(labels) // repeats] * repeats:
            width = len(labels) // repeats
            points = [columns[start : start + width] for start in range(0, len(columns), width)]
            return Candidate(variable.name, POINT, points, labels[:width])
        return Candidate(variable.name, variable.location, [columns], labels)
    return _in_file_order(variable.name, columns, dimension, full=False)


def _from_components(stem: str, members: list[tuple[Name, Variable]]) -> Candidate:
    """Components in arrays of their own. VTK's Exodus readers glue some into rows, such as stress_x."""
    points: dict[int | None, dict[str, Column]] = {}
    for name, variable in sorted(members, key=lambda member: (member[1].width > 1, member[0].one_axis)):
        assert name.label
        found = points.setdefault(name.point, {})
        if variable.width == 1:
            found.setdefault(name.label, (variable, 0))
        for index, axis in enumerate(
            ("rz" if name.label == "rr" else "xyz")[: variable.width] if variable.width > 1 else ""
        ):
            if axis + name.label[0] not in found:
                found.setdefault(name.label[0] + axis, (variable, index))
    ordered = [points[number] for number in sorted(points, key=lambda number: number or 0)]
    labels = [label for label in ordered[0] if all(label in point for point in ordered)]
    columns = [[point[label] for label in labels] for point in ordered]
    return Candidate(stem, _location(members[0][1], len(ordered)), columns, with_letters(list(labels)))


def _from_numbers(stem: str, members: list[tuple[Name, Variable]], dimension: int) -> Candidate | None:
    """Components that are numbered: stress_1_2 as row and column, or stress_4 as a place in a list."""
    suffixes = [name.suffixes for name, _ in members]
    if all(len(each) == 2 and max(each) <= 3 for each in suffixes):
        named = [(Name(stem, "{}{}".format(*name.suffixes), name.point), v) for name, v in members]
        return _from_components(stem, named)
    if all(len(each) == 1 for each in suffixes):
        members = sorted(members, key=lambda member: (member[0].point or 0, member[0].suffixes))
        numbers = sorted({each[0] for each in suffixes})
        if numbers[0] > 1 or numbers[-1] - numbers[0] >= len(numbers) or numbers == [1, 2, 3]:
            return None  # S1, S2 and S3 are principal stresses
    full = all(name.point is None for name, _ in members) and len(members) % dimension**2 == 0
    return _in_file_order(stem, [(variable, 0) for _, variable in members], dimension, full)


def _counted(variables: list[Variable]) -> dict[Variable, Name]:
    """Names that count on past 9, as stress_01 to stress_72: there stress_11 is no component."""
    found = {v: hit for v in variables if (hit := re.fullmatch(r"(.*\D)_(\d{1,4})", v.name)) and v.width == 1}
    lists = {(hit[1], v.location) for v, hit in found.items() if int(hit[2]) in (4, 5)}
    return {
        v: Name(hit[1], suffixes=(int(hit[2]),))
        for v, hit in found.items()
        if (hit[1], v.location) in lists and not ((name := parse_name(hit[1])) and (name.label or name.point))
    }


def _joined(stem: str, parts: list[tuple[int, Candidate]]) -> Candidate:
    """A tensor array for each integration point, such as ipt1_stress to ipt8_stress."""
    ordered = [part for _, part in sorted(parts, key=lambda part: part[0])]
    return Candidate(stem, POINT, [part.columns[0] for part in ordered], ordered[0].labels)


def find_candidates(variables: list[Variable], dimension: int) -> list[Candidate]:
    """Whole arrays come first, then tensors whose components are arrays of their own."""
    found: list[Candidate | None] = []
    families: dict[tuple[str, str, bool, bool], list[tuple[Name, Variable]]] = {}
    by_point: dict[tuple[str, int], list[tuple[int, Candidate]]] = {}
    counted = _counted(variables)
    for variable in variables:
        name = (counted.get(variable) or parse_name(variable.name)) if variable.width <= 3 else None
        row = name and name.one_axis and variable.width in (2, 3) and variable.location != POINT
        if name and (row or (variable.width == 1 and variable.location != POINT)):
            if variable.location == NODE and name.point is not None:  # a load case, or a layer
                name = replace(name, stem=f"{name.stem}_{name.point}", point=None)
            key = (name.stem.lower(), variable.location, name.label is None, name.point is None)
            families.setdefault(key, []).append((name, variable))
        elif variable.width > 1 and (candidate := _from_array(variable, dimension)):
            stem, point = split_point(variable.name)
            if point is not None and candidate.location == CELL:
                by_point.setdefault((stem, variable.width), []).append((point, candidate))
            else:
                found.append(candidate)
    found += [_joined(stem, parts) for (stem, _), parts in by_point.items()]
    for (_, _, numbered, _), members in families.items():
        stem = members[0][0].stem
        found.append(_from_numbers(stem, members, dimension) if numbered else _from_components(stem, members))
    return [candidate for candidate in found if candidate]
