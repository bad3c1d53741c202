"""The stress and temperature fields that a job's loads use. Each is read once, and gets a number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.result_loader import ResultLoader, is_read_alike, main_result
from fepost.base import progress
from fepost.base.errors import InputError
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.units import temperature_scale
from fepost.integration.nodal_fields import FieldStack, NodalFields
from fepost.mesh.model import Field, Model

_PROPORTIONAL = 3e-7  # of the largest stress: the rounding of single precision
_SAME_PLACE = 1e-5  # of the largest coordinate


def step_index(model: Model, step: int | None) -> int:
    """A step as the job gives it, counted from 0."""
    count = len(model.step_times)
    if step is not None and not -count <= step < count:
        raise InputError(f"There is no step {step}: the result has {count}. Count from 0, or back from -1.")
    return (-1 if step is None else step) % count


def _each_step(read: Callable[[int], Field], count: int) -> Iterator[Field]:
    return progress.counted(map(read, range(count)), count, f"Reading {count} steps", 0.5)


def _as_multiples(steps: Iterator[Field]) -> tuple[Field, list[float]] | None:
    """One field and its factors, if every step is a multiple of it that is not negative."""
    shape, factors = None, []
    for step in steps:
        size = float(np.abs(step.values).max())
        if shape is None and size:
            shape = step
        factor = float((step.values * shape.values).sum() / (shape.values**2).sum()) if shape else 0.0
        if shape and (factor < 0 or np.abs(step.values - factor * shape.values).max() > _PROPORTIONAL * size):
            return None
        factors.append(factor)
    return shape or step, factors


def _check_mesh(main: Model, other: Model, name: object) -> None:
    groups, own = main.mesh.groups, other.mesh.groups
    alike = main.coordinates.shape == other.coordinates.shape and len(groups) == len(own)
    if alike and all(np.array_equal(a.nodes, b.nodes) for a, b in zip(groups, own, strict=True)):
        size = np.abs(main.coordinates).max()
        if np.abs(main.coordinates - other.coordinates).max() <= _SAME_PLACE * size:
            return
        scale = np.abs(other.coordinates).max() / size
        if np.abs(main.coordinates * scale - other.coordinates).max() <= _SAME_PLACE * size * scale:
            raise InputError(
                f"{name} is on another mesh than the main result: the same, but {scale:.4g} times as large. "
                "Give this file its own `length_unit`."
            )
    raise InputError(
        f"{name} is on another mesh than the main result. Solve every load on the same mesh, with the same numbering."
    )


def kelvin(model: Model, array: str, unit: str, step: int) -> Field:
    """A temperature array in K."""
    if model.scalar is None:
        raise InputError("This model has no temperature array. Give a `curve` or a `value`.")
    slope, zero = temperature_scale(unit)
    values = model.scalar(array, step)
    return replace(values, values=values.values * slope + zero)


@dataclass
class LoadFields:
    """Opens results as loads ask for them, and collects their fields in `nodal_fields`.

    Attributes
    ----------
    main : Model
        It gives the mesh.
    loader : ResultLoader or None
        None where the main result is all that there is.
    recovered : bool
        Whether stress that is not at the nodes is recovered to them.
    opened : list of (ModelOptions, Model)
        The results that have been opened for their stress, the main one first.
    """

    job: Job
    main: Model
    loader: ResultLoader | None = None
    recovered: bool = True
    opened: list[tuple[ModelOptions, Model]] = field(default_factory=list)
    opened_for_scalars: list[tuple[ModelOptions, Model]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.opened = self.opened or [(main_result(self.job)[0], self.main)]
        self.nodal_fields = NodalFields([])
        self._held: dict[tuple[int, int], int] = {}
        self._steps: dict[int, tuple[tuple[int, ...], tuple[float, ...]]] = {}
        self._temperatures: dict[tuple[int, str, str, int | None], int] = {}

    @property
    def models(self) -> list[Model]:
        """All results that have been opened."""
        return [model for _, model in self.opened + self.opened_for_scalars]

    def model(self, options: ModelOptions, step: int | None, *, has_stress: bool = True) -> Model:
        """The result that these options read. If it is opened now, it gets the mesh of `step`."""
        known = self.opened if has_stress else self.opened_for_scalars
        for own, model in known:
            if is_read_alike(own, options):
                return model
        if self.loader is None:
            raise InputError("A load from another file or array needs the model as a file too. Save it.")
        model = (self.loader.stress if has_stress else self.loader.scalars)(
            options, -1 if step is None else step
        )
        _check_mesh(self.main, model, options.file or options.stress)
        known.append((options, model))
        return model

    def _reader(self, model: Model) -> Callable[[int], Field]:
        return model.stress if self.recovered or model.unrecovered is None else model.unrecovered

    def _add(self, stack: FieldStack) -> int:
        self.nodal_fields.stress.append(stack)
        return self.nodal_fields.field_count - stack.count

    def held(self, model: Model, step: int | None) -> int:
        """The number of one step's stress."""
        key = (id(model), step_index(model, step))
        if key not in self._held:
            self._held[key] = self._add(FieldStack.of([self._reader(model)(key[1])], 1))
        return self._held[key]

    def steps(self, model: Model) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """For every step, the number of a stress field and its factor. Multiples of one field share that."""
        if id(model) not in self._steps:
            read, count = self._reader(model), len(model.step_times)
            if multiples := _as_multiples(_each_step(read, count)):
                found = (self._add(FieldStack.of([multiples[0]], 1)),) * count, tuple(multiples[1])
            else:
                first = self._add(FieldStack.of(_each_step(read, count), count))
                found = tuple(range(first, first + count)), (1.0,) * count
            self._steps[id(model)] = found
        return self._steps[id(model)]

    def temperatures(self, model: Model, array: str, unit: str, step: int | None) -> tuple[int, ...]:
        """The numbers of a temperature array's fields: at one step, or at all if `step` is None."""
        steps, key = range(len(model.step_times)) if step is None else [step], (id(model), array, unit, step)
        if key not in self._temperatures:
            self._temperatures[key] = self.nodal_fields.temperature_count
            read = _each_step(lambda place: kelvin(model, array, unit, steps[place]), len(steps))
            self.nodal_fields.temperature.append(FieldStack.of(read, len(steps)))
        return tuple(range(self._temperatures[key], self._temperatures[key] + len(steps)))
