"""What a result holds and what would be taken from it, for `fepost info`."""

from typing import Any

import numpy as np

from fepost.base.errors import InputError
from fepost.base.warning import warning_keys
from fepost.readers.geometry import Geometry, geometry_of
from fepost.readers.raw import LARGEST
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.candidates import find_candidates
from fepost.readers.stress.components import order_text, slots
from fepost.readers.stress.detection import set_aside
from fepost.readers.stress.names import look_alike, names_stress
from fepost.readers.stress.plausibility import file_warnings
from fepost.readers.stress.selection import candidate_values, choose_stress, component_order, loaded_values


def _stress(
    output: SolverOutput, geometry: Geometry, name: str | None, location: str | None
) -> dict[str, Any]:
    choice = choose_stress(output, geometry, name, location)
    candidate = choice.candidate
    order = component_order(output, candidate, geometry)
    values = loaded_values(output, candidate)
    output.warnings += file_warnings(output, geometry, candidate, order, values)
    used = [column for own in slots(order.labels, geometry) for column in own]
    last = candidate_values(output, candidate, output.step)[..., used]
    last = last[np.abs(last) < LARGEST]
    return {
        "name": candidate.stem,
        "location": candidate.location,
        "reason": choice.reason,
        "component_order": order_text(order.labels),
        "order_basis": order.basis,
        "also_at": [other.location for other in choice.others],
        "range": [float(last.min()), float(last.max())] if last.size else None,
    }


def describe_contents(
    source: object, stress: str | None = None, location: str | None = None
) -> dict[str, Any]:
    """A description of the last step. Where no stress can be taken, `problem` says why."""
    output = SolverOutput(source)
    mesh, chosen, problem = output.mesh, None, None
    try:
        chosen = _stress(output, geometry_of(mesh, None, None), stress, location)
    except InputError as error:
        if stress or location:
            raise
        problem = str(error)
    sizes = np.bincount(mesh.block, minlength=len(mesh.block_names))
    tensors = find_candidates(output.variables, mesh.dimension)
    return {
        "format": output.series.format,
        "files": [str(file) for file in output.series.files],
        "dimension": mesh.dimension,
        "points": len(mesh.points),
        "cells": mesh.cell_count,
        "cells_left_out": sum(each.cell_count for each in output.assembly.raw_meshes) - mesh.cell_count,
        "cell_types": {group.element.name: len(group.cells) for group in mesh.groups},
        "bounds": np.c_[mesh.points.min(axis=0), mesh.points.max(axis=0)].tolist(),
        "times": output.series.times,
        "blocks": [
            {"name": name, "id": number, "cells": int(size)}
            for name, number, size in zip(mesh.block_names, mesh.block_ids, sizes, strict=True)
        ],
        "side_sets": [
            {"name": name, "id": mesh.side_set_ids[name], "faces": len(faces)}
            for name, faces in mesh.side_sets.items()
        ],
        "arrays": [{"name": v.name, "location": v.location, "components": v.width} for v in output.variables],
        "candidates": [
            {"name": each.stem, "location": each.location}
            for each in tensors
            if names_stress(each.stem) and not look_alike(each.stem)
        ],
        "set_aside": set_aside(output.variables, mesh.dimension),
        "stress": chosen,
        "problem": problem,
        **warning_keys(output.warnings),
    }
