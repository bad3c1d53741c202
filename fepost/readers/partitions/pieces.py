"""A loader for each piece, whose Model agrees with that of the whole part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.model import Arrays, CellGroup, Field, Model
from fepost.mesh.regions import Region, Surface
from fepost.mesh.surface import surface_of
from fepost.readers.load import Interpretation, build_model
from fepost.readers.partitions.files import Files, open_partitioned, read_once
from fepost.readers.partitions.halo import find_halo
from fepost.readers.partitions.index import survey
from fepost.readers.raw import NODE
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.reader import Poisson

SkipBlock = Callable[[str, int], bool]


@dataclass
class _Whole:
    """What all pieces have in common."""

    files: Files
    paths: list[Path]
    options: ModelOptions
    poisson: Poisson | None
    skip_block: SkipBlock | None
    reading: Interpretation
    blocks: list[tuple[str, int]]
    bounds: dict[int, Floats]
    warnings: list[CodedWarning]


def _compact(rows: list[Ints], count: int) -> tuple[Ints, list[Ints]]:
    """The rows in use among `count`, and the same tables with only those numbered."""
    used = np.zeros(count, dtype=bool)
    for each in rows:
        used[each] = True
    number = np.cumsum(used) - 1
    return np.flatnonzero(used), [number[each] for each in rows]


def _without_halo(model: Model, index: int) -> Model:
    mesh, stress, unrecovered, scalar, original = (
        model.mesh, model.stress, model.unrecovered, model.scalar, model.original
    )  # fmt: skip
    count = mesh.cell_count - mesh.halo
    sizes = [int(np.searchsorted(group.cells, count)) for group in mesh.groups]

    def own(tables: Iterable[Ints]) -> list[Ints]:
        return [table[:size] for table, size in zip(tables, sizes, strict=True) if size]

    def own_field(read: Callable[..., Field], *arguments: Any) -> Field:
        try:
            whole = read(*arguments)
        except InputError as error:
            raise InputError(f"in or beside piece {index}: {error}") from None
        used, rows = _compact(own(whole.rows), len(whole.values))
        return Field(whole.values[used], rows)

    def own_arrays(step: int) -> Arrays:
        arrays = original(step) if original else Arrays()
        point = {name: values[points] for name, values in arrays.point.items()}
        return replace(
            arrays, point=point, cell={name: values[:count] for name, values in arrays.cell.items()}
        )

    points, nodes = _compact(own(group.nodes for group in mesh.groups), len(mesh.points))
    elements = [group.element for group, size in zip(mesh.groups, sizes, strict=True) if size]
    groups = list(map(CellGroup, elements, nodes, own(group.cells for group in mesh.groups)))
    return replace(
        model,
        mesh=replace(mesh, points=mesh.points[points], groups=groups, block=mesh.block[:count], halo=0),
        stress=partial(own_field, stress),
        unrecovered=unrecovered and partial(own_field, unrecovered),
        scalar=scalar and partial(own_field, scalar),
        original=own_arrays,
    )


def _load(whole: _Whole, index: int, count: int, surface: Surface) -> Model:
    files, options, candidate = whole.files, whole.options, whole.reading.choice.candidate
    parts = files.parts[files.step]
    own = index, read_once(parts[index])[0]
    result = SolverOutput(files.series([], own), files.step, options.block_array)
    if result.mesh.cell_count != count:
        raise InputError(
            f"piece {index} changed while it was being assessed. Wait until the solver has finished."
        )
    if candidate.location != NODE and options.recovery == "patch" and not whole.reading.bounded:
        frame = whole.reading.geometry.frame
        halo = find_halo(index, result.mesh, frame, parts, whole.bounds, candidate.variables)
        del result
        result = SolverOutput(files.series(halo, own), files.step, options.block_array)
    mesh = result.mesh
    numbers = [whole.blocks.index(block) for block in zip(mesh.block_names, mesh.block_ids, strict=True)]
    mesh.block, mesh.halo = np.array(numbers)[mesh.block], mesh.cell_count - count
    mesh.block_names, mesh.block_ids = (
        [name for name, _ in whole.blocks],
        [number for _, number in whole.blocks],
    )
    result.warnings[:] = whole.warnings
    model, _ = build_model(result, options, whole.poisson, whole.skip_block, whole.reading)
    model.files, model.surface = whole.paths, replace(surface, warnings=list(surface.warnings))
    return _without_halo(model, index)


def _share(surface: Surface, regions: dict[str, Region], cells: range) -> Surface:
    own = slice(*np.searchsorted(surface.cell, [cells.start, cells.stop]))
    return Surface(
        surface.cell[own] - cells.start,
        surface.side[own],
        surface.warnings,
        {name: partial(Region, each.mask[own], each.exists, each.warning) for name, each in regions.items()},
    )


def open_pieces(
    path: Any,
    options: ModelOptions,
    poisson: Poisson | None = None,
    step: int = -1,
    skip_block: SkipBlock | None = None,
    surfaces: Iterable[str | int] | None = None,
) -> list[Callable[[], Model]] | None:
    """A picklable loader for each piece that has cells, or None where `load_model` must read the whole.

    Every file is read once here. The skins take long to find on a large open part: `surfaces` may list the
    only names that will be selected.
    """
    series = open_partitioned(path)
    if series is None or not -len(series.times) <= step < len(series.times) or len(series.parts(step)) < 2:
        return None
    steps = range(len(series.times))
    files = Files(series.format, series.times, [series.parts(each) for each in steps], steps[step])
    found = survey(files, options)
    if found is None:
        return None
    sample, reading = build_model(found.sample, options, poisson, skip_block)
    pieces, mesh = found.pieces.values(), sample.mesh
    for name, none in mesh.side_sets.items():
        mesh.side_sets[name] = np.concatenate([each.side_sets.get(name, none) for each in pieces])
    surface = surface_of(found.faces, sum(each.duplicates for each in pieces), sample)
    if surfaces is not None:
        names = {str(name).strip().lower() for name in surfaces}
        if names <= {name.lower() for name in surface.regions}:  # else the refusal should list them all
            surface.regions = {name: each for name, each in surface.regions.items() if name.lower() in names}
    regions = {name: region() for name, region in surface.regions.items()}
    warnings = [*series.warnings, *(line for each in pieces for line in each.warnings), *sample.warnings]
    whole = _Whole(
        files,
        series.files,
        options,
        poisson,
        skip_block,
        reading,
        list(zip(mesh.block_names, mesh.block_ids, strict=True)),
        {index: each.bounds for index, each in found.pieces.items()},
        list(dict.fromkeys(warnings)),
    )
    return [
        partial(_load, whole, index, len(each.cells), _share(surface, regions, each.cells))
        for index, each in found.pieces.items()
    ]
