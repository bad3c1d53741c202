"""From a result and the job's [model] table to the neutral Model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fepost.arrays import Floats
from fepost.errors import InputError, nearest
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.units import unit_factor
from fepost.mesh.model import Field, Model
from fepost.readers.components import order_text
from fepost.readers.detection import Choice
from fepost.readers.doubts import file_warnings
from fepost.readers.geometry import AXES, Geometry, check_options, geometry_of, symmetry_planes
from fepost.readers.orders import Order
from fepost.readers.piece import CELL, LARGEST, NODE, POINT
from fepost.readers.placement import Placement, constant_in_cells
from fepost.readers.result import Result
from fepost.readers.stress import Poisson, StressReader


def _scalar(result: Result, name: str, step: int) -> Field:
    scalars = [v for v in result.variables if v.width == 1 and v.location in (NODE, CELL)]
    found = [v for v in scalars if v.name == name] or [v for v in scalars if v.name.lower() == name.lower()]
    if not found:
        raise InputError(f"there is no scalar array '{name}'. {nearest(name, [v.name for v in scalars])}")
    variable = min(found, key=lambda each: each.location != NODE)
    values = np.ascontiguousarray(result.arrays([variable], step)[0], dtype=np.float64)
    return (
        Field(values, result.assembly.rows)
        if variable.location == NODE
        else constant_in_cells(result.mesh, values)
    )


def _checked_scalar(result: Result, skipped: np.ndarray, name: str, step: int) -> Field:
    field = _scalar(result, name, step)
    sound = np.abs(field.values[:, 0]) < LARGEST
    if sound.all():
        return field
    for group, rows in zip(result.mesh.groups, field.rows, strict=True):
        if not sound[rows[~skipped[result.mesh.block[group.cells]]]].all():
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


def _place(model: Model, reader: StressReader, loaded: Floats, recover: bool) -> None:
    """Give the model its stress from cells or integration points."""
    placement = Placement(model.mesh, model.coordinates, reader.counts, reader.warn)
    if reader.candidate.location == POINT:
        placement.study(reader.convert(loaded, reader.result.step), recover)

    def as_is(step: int) -> Field:
        return placement.as_is(reader.read(step))

    def recovered(step: int) -> Field:
        return placement.recovered(reader.read(step))

    model.stress, model.unrecovered = (recovered, as_is) if recover else (as_is, None)


def load_model(
    source: Any,
    options: ModelOptions,
    poisson: Poisson | None = None,
    *,
    step: int = -1,
    skip_block: Callable[[str, int], bool] | None = None,
) -> Model:
    """Open a result file, or a PyVista or VTK data set, which is never changed.

    `poisson` and `skip_block` take a block's name and number. The first serves plane strain without zz; the
    second marks the blocks that may lack stress. Where the mesh changes with time, `step` picks the mesh.
    """
    result = Result(source, step, options.block_array)
    mesh = result.mesh
    geometry = geometry_of(mesh, options.geometry, options.axis)
    choice = result.choose(geometry, options.stress, options.location)
    kind = check_options(geometry, options)
    planes = symmetry_planes(options.symmetry_planes, geometry)
    order = result.order(choice.candidate, geometry, options.component_order)
    blocks = zip(mesh.block_names, mesh.block_ids, strict=True)
    skipped = np.array([bool(skip_block and skip_block(*block)) for block in blocks])
    reader = StressReader(
        result,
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
        step_times=result.series.times,
        mm_per_unit=unit_factor(options.length_unit, "length"),
        geometry=kind,
        frame=geometry.frame,
        thickness_mm=options.thickness or 1.0,
        symmetry_planes=planes,
        copies=options.copies,
        scalar=partial(_checked_scalar, result, skipped),
        original=reader.original,
        description=_description(choice, order, geometry, options),
        files=result.series.files,
        warnings=result.warnings,
    )
    values = result.loaded_values(choice.candidate)
    reader.check_plausible(values)
    model.warnings += file_warnings(
        result, geometry, choice.candidate, order, values, options.compression_positive
    )
    if not reader.nodal:
        _place(model, reader, values, options.recovery == "patch")
    return model
