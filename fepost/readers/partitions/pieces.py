"""A loader for each partition, whose Model agrees with that of the whole part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.base.workers import Packed, open_workers
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.model import Arrays, CellGroup, Field, Model
from fepost.mesh.regions import Region, Surface
from fepost.mesh.surface import surface_of
from fepost.readers.load import Interpretation, build_model
from fepost.readers.partitions.files import PartitionFiles, open_partitioned, read_once
from fepost.readers.partitions.halo import find_halo
from fepost.readers.partitions.index import Findings, index_partitions, read_partitions
from fepost.readers.raw import NODE
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.reader import Poisson

SkipBlock = Callable[[str, int], bool]


@dataclass
class _SharedInputs:
    """What the loaders of all partitions have in common."""

    files: PartitionFiles
    options: ModelOptions
    poisson: Poisson | None
    skip_block: SkipBlock | None
    interpretation: Interpretation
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

    def own_field(read: Callable[..., Field], *arguments: object) -> Field:
        try:
            with_halo = read(*arguments)
        except InputError as error:
            raise InputError(f"in or beside piece {index}: {error}") from None
        used, rows = _compact(own(with_halo.rows), len(with_halo.values))
        return Field(with_halo.values[used], rows)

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


def _load(packed: Packed[_SharedInputs], index: int, count: int, surface: Surface) -> Model:
    shared = packed.value
    files, options, candidate = shared.files, shared.options, shared.interpretation.choice.candidate
    readers = files.readers[files.step]
    own = index, read_once(readers[index])[0]
    output = SolverOutput(files.series([], own), files.step, options.block_array)
    if output.mesh.cell_count != count:
        raise InputError(
            f"piece {index} changed while it was being assessed. Wait until the solver has finished."
        )
    if candidate.location != NODE and options.recovery == "patch" and not shared.interpretation.bounded:
        frame = shared.interpretation.geometry.frame
        halo = find_halo(index, output.mesh, frame, readers, shared.bounds, candidate.variables)
        del output
        output = SolverOutput(files.series(halo, own), files.step, options.block_array)
    mesh = output.mesh
    numbers = [shared.blocks.index(block) for block in zip(mesh.block_names, mesh.block_ids, strict=True)]
    mesh.block, mesh.halo = np.array(numbers)[mesh.block], mesh.cell_count - count
    mesh.block_names, mesh.block_ids = (
        [name for name, _ in shared.blocks],
        [number for _, number in shared.blocks],
    )
    output.warnings[:] = shared.warnings
    model, _ = build_model(output, options, shared.poisson, shared.skip_block, shared.interpretation)
    model.files, model.surface = files.paths, replace(surface, warnings=list(surface.warnings))
    return _without_halo(model, index)


def _share(surface: Surface, regions: dict[str, Region], cells: range) -> Surface:
    own = slice(*np.searchsorted(surface.cell, [cells.start, cells.stop]))
    return Surface(
        surface.cell[own] - cells.start,
        surface.side[own],
        surface.warnings,
        {name: partial(Region, each.mask[own], each.exists, each.warning) for name, each in regions.items()},
    )


def _loaders(
    packed_files: Packed[PartitionFiles],
    options: ModelOptions,
    poisson: Poisson | None,
    skip_block: SkipBlock | None,
    names: set[str] | None,
    findings: Findings,
) -> list[Callable[[], Model]] | None:
    """The one task that sees the whole part: it settles how to read it, and finds the skins of its surface."""
    files = packed_files.value
    found = index_partitions(files, options, findings)
    if found is None:
        return None
    sample, interpretation = build_model(found.sample, options, poisson, skip_block)
    partitions, mesh = found.partitions.values(), sample.mesh
    for name, none in mesh.side_sets.items():
        mesh.side_sets[name] = np.concatenate([each.side_sets.get(name, none) for each in partitions])
    surface = surface_of(found.faces, sum(each.duplicates for each in partitions), sample)
    # Where a name is unknown all are kept, so that the refusal can list them.
    if names is not None and names <= {name.lower() for name in surface.regions}:
        surface.regions = {name: each for name, each in surface.regions.items() if name.lower() in names}
    regions = {name: region() for name, region in surface.regions.items()}
    warnings = [*files.warnings, *(line for each in partitions for line in each.warnings), *sample.warnings]
    shared = _SharedInputs(
        files,
        options,
        poisson,
        skip_block,
        interpretation,
        list(zip(mesh.block_names, mesh.block_ids, strict=True)),
        {index: each.bounds for index, each in found.partitions.items()},
        list(dict.fromkeys(warnings)),
    )
    packed = Packed(shared)
    return [
        partial(_load, packed, index, len(each.cells), _share(surface, regions, each.cells))
        for index, each in found.partitions.items()
    ]


def open_pieces(
    path: object,
    options: ModelOptions,
    poisson: Poisson | None = None,
    step: int = -1,
    skip_block: SkipBlock | None = None,
    surfaces: Iterable[str | int] | None = None,
    *,
    scheduler: str | None = None,
    writes: Iterable[Path] = (),
) -> list[Callable[[], Model]] | None:
    """Open a partitioned result so that one partition at a time is in memory. Every file is read once here.

    Parameters
    ----------
    path, options, poisson, step, skip_block
        As for `load_model`.
    surfaces : iterable of str or int, optional
        The only surfaces that will be selected. The skins take long to find on a large open part.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then read the partitions. This process reads only the
        files that list them, or the headers of Exodus files.
    writes : iterable of Path
        Folders in which those workers will have to write later. One that cannot is refused before any work.

    Returns
    -------
    list of callable, or None
        A picklable loader for each partition that has cells, or None where `load_model` must read the whole.
        A loader, and the model that it gives, refuse a file that has changed since this call began.
    """
    series = open_partitioned(path)
    if series is None or not -len(series.times) <= step < len(series.times) or len(series.readers(step)) < 2:
        return None
    steps = range(len(series.times))
    readers = [series.readers(each) for each in steps]
    packed = Packed(
        PartitionFiles(series.format, series.times, readers, steps[step], series.files, series.warnings)
    )
    names = None if surfaces is None else {str(name).strip().lower() for name in surfaces}
    settle = partial(_loaders, packed, options, poisson, skip_block, names)
    with open_workers(scheduler, reads=series.files[:1], writes=writes) as workers:
        return workers.submit(settle, read_partitions(workers, packed, options)).result()
