"""From a result and the job's [model] table to the neutral Model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError, nearest
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.units import unit_factor
from fepost.mesh.model import Field, Model
from fepost.readers.geometry import AXES, Geometry, check_options, geometry_of, symmetry_planes
from fepost.readers.raw import CELL, LARGEST, NODE, POINT
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.components import order_text
from fepost.readers.stress.detection import Choice
from fepost.readers.stress.orders import Order
from fepost.readers.stress.placement import Placement, constant_in_cells
from fepost.readers.stress.plausibility import copy_warnings, file_warnings
from fepost.readers.stress.reader import Poisson, StressReader
from fepost.readers.stress.selection import choose_stress, component_order, loaded_values

if TYPE_CHECKING:
    from fepost.mesh.recovery import Recovery


@dataclass
class Interpretation:
    """What has been decided about a result: all that is needed to read any partition of it alone."""

    geometry: Geometry
    choice: Choice
    order: Order
    natural: dict[str, Floats] | None = None  # each element's integration points, where they are used
    bounded: bool = False  # their order is unknown, and each cell takes its most tensile point


def _scalar(output: SolverOutput, name: str, step: int) -> tuple[Field, bool]:
    """The array as it stands, and whether it has one value a cell."""
    scalars = [v for v in output.variables if v.width == 1 and v.location in (NODE, CELL)]
    found = [v for v in scalars if v.name == name] or [v for v in scalars if v.name.lower() == name.lower()]
    if not found:
        raise InputError(f"there is no scalar array '{name}'. {nearest(name, [v.name for v in scalars])}")
    variable = min(found, key=lambda each: each.location != NODE)
    values = np.ascontiguousarray(output.arrays([variable], step)[0], dtype=np.float64)
    if variable.location == NODE:
        return Field(values, output.assembly.rows), False
    return constant_in_cells(output.mesh, values), True


def _nodal_scalar(
    output: SolverOutput, skipped: np.ndarray, recovery: Callable[[], "Recovery"] | None, name: str, step: int
) -> Field:
    field, in_cells = _scalar(output, name, step)
    field = _checked(field, output, skipped, name, step)
    if not in_cells or recovery is None:
        return field
    return recovery().recover([field.values[rows[:, :1]] for rows in field.rows])


def _recovery(model: Model) -> "Recovery":
    from fepost.mesh.recovery import Recovery

    return Recovery(model.mesh, model.coordinates)


def _checked(field: Field, output: SolverOutput, skipped: np.ndarray, name: str, step: int) -> Field:
    sound = np.abs(field.values[:, 0]) < LARGEST
    if sound.all():
        return field
    for group, rows in zip(output.mesh.groups, field.rows, strict=True):
        if not sound[rows[~skipped[output.mesh.block[group.cells]]]].all():
            raise InputError(
                f"'{name}' is NaN or absent in some cells at step {step}. Export it for every block."
            )
    return Field(
        np.where(sound[:, None], field.values, field.values[sound].sum() / max(sound.sum(), 1)), field.rows
    )


def _description(choice: Choice, order: Order, geometry: Geometry, options: ModelOptions) -> str:
    parts = [f"{choice.candidate} ({order_text(order.labels)}; {order.basis})"]
    if options.compression_positive:
        parts.append("compression positive")
    if choice.candidate.location != NODE:
        parts.append("recovered to the nodes" if options.recovery == "patch" else "not recovered")
    if geometry.kind == "axisymmetric":
        parts.append(f"axis along {AXES[geometry.frame[1]]}")
    return ", ".join(parts)


def _place(model: Model, reader: StressReader, placement: Placement, recover: bool) -> None:
    """Give the model its stress from cells or integration points."""

    def as_is(step: int) -> Field:
        return placement.as_is(reader.read(step))

    def recovered(step: int) -> Field:
        return placement.recovered(reader.read(step))

    model.stress, model.unrecovered = (recovered, as_is) if recover else (as_is, None)


def _interpret(output: SolverOutput, options: ModelOptions) -> Interpretation:
    geometry = geometry_of(output.mesh, options.geometry, options.axis)
    choice = choose_stress(output, geometry, options.stress, options.location)
    check_options(geometry, options)
    return Interpretation(
        geometry, choice, component_order(output, choice.candidate, geometry, options.component_order)
    )


def _examine(
    reader: StressReader, interpretation: Interpretation, placement: Placement | None, options: ModelOptions
) -> None:
    """Look at a loaded step: check its plausibility, and find where the integration points lie."""
    output, candidate = reader.output, reader.candidate
    values = loaded_values(output, candidate)
    reader.check_plausible(values)
    output.warnings += file_warnings(
        output, interpretation.geometry, candidate, interpretation.order, values, options.compression_positive
    )
    output.warnings += copy_warnings(
        output, interpretation.geometry, interpretation.choice, interpretation.order, values
    )
    if placement and candidate.location == POINT:
        placement.study(reader.convert(values, output.step), options.recovery == "patch")
        interpretation.bounded = placement.bounded
        if placement.natural:
            names = [group.element.name for group in output.mesh.groups]
            interpretation.natural = dict(zip(names, placement.natural, strict=True))


def _skipped(output: SolverOutput, skip_block: Callable[[str, int], bool] | None) -> np.ndarray:
    blocks = zip(output.mesh.block_names, output.mesh.block_ids, strict=True)
    return np.array([bool(skip_block and skip_block(*block)) for block in blocks])


def _add_scalars(model: Model, output: SolverOutput, options: ModelOptions, skipped: np.ndarray) -> None:
    recovery = cache(partial(_recovery, replace(model))) if options.recovery == "patch" else None
    model.scalar = partial(_nodal_scalar, output, skipped, recovery)


def build_model(
    output: SolverOutput,
    options: ModelOptions,
    poisson: Poisson | None,
    skip_block: Callable[[str, int], bool] | None,
    interpretation: Interpretation | None = None,
) -> tuple[Model, Interpretation]:
    """The model, and how it was read. A given `interpretation` is followed, so that all partitions are read alike."""
    mesh, decided = output.mesh, interpretation is not None
    interpretation = interpretation or _interpret(output, options)
    geometry, choice, order = interpretation.geometry, interpretation.choice, interpretation.order
    skipped = _skipped(output, skip_block)
    reader = StressReader(
        output,
        choice.candidate,
        order.labels,
        geometry,
        factor=unit_factor(options.stress_unit, "stress") * (-1 if options.compression_positive else 1),
        skipped=skipped,
        poisson=poisson,
        named=options.stress is not None,
    )
    model = Model(
        mesh,
        lambda step: Field(reader.read(step)[:, 0], reader.rows),
        step_times=output.series.times,
        mm_per_unit=unit_factor(options.length_unit, "length"),
        geometry=check_options(geometry, options),
        frame=geometry.frame,
        thickness_mm=options.thickness or 1.0,
        symmetry_planes=symmetry_planes(options.symmetry_planes, geometry),
        copies=options.copies,
        original=reader.original,
        description=_description(choice, order, geometry, options),
        files=output.series.files,
        warnings=output.warnings,
    )
    _add_scalars(model, output, options, skipped)
    placement = None
    if not reader.nodal:
        placement = Placement(mesh, model.coordinates, reader.counts, reader.warn)
        placement.bounded = interpretation.bounded
        if interpretation.natural:
            placement.natural = [interpretation.natural[group.element.name] for group in mesh.groups]
        _place(model, reader, placement, options.recovery == "patch")
    if not decided:
        _examine(reader, interpretation, placement, options)
    return model, interpretation


def _no_stress(step: int) -> Field:
    raise InputError("This result was opened only for its temperature.")


def load_scalars(
    source: object,
    options: ModelOptions,
    *,
    step: int = -1,
    skip_block: Callable[[str, int], bool] | None = None,
) -> Model:
    """Open a result that need hold no stress, such as that of a heat-flow analysis. See `load_model`."""
    output = SolverOutput(source, step, options.block_array)
    model = Model(
        output.mesh,
        _no_stress,
        step_times=output.series.times,
        mm_per_unit=unit_factor(options.length_unit, "length"),
        frame=geometry_of(output.mesh, options.geometry, options.axis).frame,
        files=output.series.files,
        warnings=output.warnings,
    )
    _add_scalars(model, output, options, _skipped(output, skip_block))
    return model


def load_model(
    source: object,
    options: ModelOptions,
    poisson: Poisson | None = None,
    *,
    step: int = -1,
    skip_block: Callable[[str, int], bool] | None = None,
) -> Model:
    """Open a result as a `Model`.

    Parameters
    ----------
    source : path, PyVista or VTK data set, or meshio.Mesh
        A mesh in memory is never changed. The model copies its points and cells, and each array when it
        first uses it.
    options : ModelOptions
        The job's [model] table.
    poisson : callable, optional
        The Poisson ratio for a block's name and number. It serves plane strain without zz.
    step : int
        The step that gives the mesh, where that changes with time.
    skip_block : callable, optional
        Whether the block of this name and number may lack stress.

    Returns
    -------
    Model
        It reads its fields when asked, and refuses to read a file that has changed since this call.

    Raises
    ------
    InputError
        If the result is damaged, has no usable stress, or contradicts `options`.
    """
    return build_model(SolverOutput(source, step, options.block_array), options, poisson, skip_block)[0]
