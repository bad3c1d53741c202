"""Choose the stress among the candidates, or say why that cannot be done."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fepost.base.errors import InputError, nearest
from fepost.readers.geometry import Geometry
from fepost.readers.raw import CELL, NODE, POINT, Variable
from fepost.readers.stress.candidates import Candidate, find_candidates
from fepost.readers.stress.components import is_cylindrical, missing
from fepost.readers.stress.names import look_alike, names_stress, quantity, words

_PREFERENCE = (NODE, POINT, CELL)


@dataclass
class Choice:
    candidate: Candidate
    reason: str
    others: list[Candidate] = field(default_factory=list)  # the same stress at other locations


def list_arrays(variables: list[Variable], most: int = 40) -> str:
    names = list(dict.fromkeys(variable.name for variable in variables))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "") or "none"


def set_aside(variables: list[Variable], dimension: int) -> dict[str, str]:
    """Arrays whose name suggests stress but which are something else, each with what it is."""
    candidates = find_candidates(variables, dimension)
    within = {variable for candidate in candidates for variable in candidate.variables}
    stems = [c.stem for c in candidates] + [v.name for v in variables if v not in within]
    return {stem: what for stem in stems if names_stress(stem) and (what := look_alike(stem))}


def _fault(candidate: Candidate, geometry: Geometry) -> str | None:
    """What keeps the candidate from being a whole tensor."""
    if candidate.labels is None:
        if geometry.dimension == 2 or candidate.width >= 6:
            return None
        return (
            f"the stress {candidate} has {candidate.width} components, and a solid needs 6: components are "
            "missing. Export xx, yy, zz, xy, yz and xz."
        )
    if not (lacking := missing(candidate.labels, geometry)):
        return None
    if is_cylindrical(candidate.labels, geometry) and geometry.kind not in ("axisymmetric", None):
        return (
            f"the stress {candidate} has cylindrical components, which fepost takes only with geometry = "
            '"axisymmetric". For other models, export the stress in the x, y and z axes of the mesh.'
        )
    return (
        f"the stress {candidate} is missing the component{'s' * (len(lacking) > 1)} {', '.join(lacking)}, "
        "and fepost never takes a missing one as zero. Export the whole tensor from the solver."
    )


def _named(name: str, candidates: list[Candidate], variables: list[Variable]) -> list[Candidate]:
    for matches in (
        lambda c: c.stem == name,
        lambda c: words(c.stem) == words(name),
        lambda c: name in (variable.name for variable in c.variables),
    ):
        if found := [candidate for candidate in candidates if matches(candidate)]:
            return found
    if same := [variable for variable in variables if variable.name == name]:
        raise InputError(
            f"stress: '{name}' has {same[0].width} component{'s' * (same[0].width > 1)} and is no tensor. "
            "Name an array of 3, 4, 6 or 9 components, or the stem that its components share."
        )
    stems = dict.fromkeys(candidate.stem for candidate in candidates)
    known = nearest(name, stems) if stems else f"The arrays are: {list_arrays(variables)}."
    raise InputError(f"stress: there is no tensor '{name}'. {known}")


def _none_found(candidates: list[Candidate], variables: list[Variable]) -> InputError:
    for candidate in candidates:
        if names_stress(candidate.stem) and candidate.width > 3:
            return InputError(
                f"the result has no Cauchy stress: '{candidate.stem}' is {look_alike(candidate.stem)}. "
                f'Export the Cauchy stress or, where the two are close, set stress = "{candidate.stem}". The '
                f"arrays are: {list_arrays(variables)}."
            )
    return InputError(
        f"the result has no stress tensor. Its arrays are: {list_arrays(variables)}. Export the Cauchy "
        'stress with all its components or, if one of these is it, name it with stress = "NAME" or --stress.'
    )


def _ambiguous(rivals: list[Candidate]) -> InputError:
    return InputError(
        f"more than one array could be the stress: {', '.join(dict.fromkeys(map(str, rivals)))}. "
        f'Name one in [model], such as stress = "{rivals[0].stem}", or with --stress.'
    )


def choose(
    variables: list[Variable],
    geometry: Geometry,
    name: str | None,
    location: str | None,
    is_average: Callable[[Candidate, Candidate], bool],
) -> Choice:
    """`is_average(nodal, cell)` tells whether the first only averages the second."""
    everything = find_candidates(variables, geometry.dimension)
    if name is not None:
        found = _named(name, everything, variables)
    else:
        found = [each for each in everything if names_stress(each.stem) and not look_alike(each.stem)]
    if not found:
        raise _none_found(everything, variables)
    if location is not None:
        if not any(each.location == location for each in found):
            raise InputError(
                f'location is "{location}", but the stress is {" and ".join(map(str, found))}. '
                "Change the key, or remove it."
            )
        found = [each for each in found if each.location == location]
    whole = [each for each in found if not _fault(each, geometry)]
    if not whole:
        raise InputError(_fault(max(found, key=lambda each: each.width), geometry))
    plain_but_broken = [each for each in found if each not in whole and not quantity(each.stem)]
    if len({quantity(each.stem) for each in whole + plain_but_broken}) > 1:
        raise _ambiguous(whole + plain_but_broken)
    at: dict[str, Candidate] = {}
    for place in _PREFERENCE:
        here = [each for each in whole if each.location == place]
        if len({each.stem for each in here}) > 1:
            raise _ambiguous(here)
        if here:  # of an array and its components, the one whose order is known
            at[place] = min(here, key=lambda each: each.labels is None)
    best = next(iter(at.values()))
    reason = "it was named" if name else "it is the only stress tensor" + f" at {location}s" * bool(location)
    if len(at) > 1:
        reason = "nodes come before integration points, and those before cells"
    if NODE in at and CELL in at and is_average(at[NODE], at[CELL]):
        best = at.get(POINT, at[CELL])
        reason = "the nodal copy only averages the cells, which lowers the stress at the surface"
    return Choice(best, reason, [each for each in at.values() if each is not best])
