"""From the job's loads to the fields that are read and the history that combines them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fepost.analysis.job import Job, LoadCase, Loading, Proof
from fepost.base import progress
from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.base.threads import chunks
from fepost.fracture.amplitudes import Curve, LoadAmplitude
from fepost.fracture.history import UNITY, History, ProofLoad, ProofTerm
from fepost.fracture.tensors import principal
from fepost.inputs.units import temperature_scale, unit_factor
from fepost.integration.nodal_fields import FieldStack, NodalFields
from fepost.mesh.model import Field, Model

# (another file, another array, step) → the model with that stress
Opener = Callable[[Path | None, str | None, int], Model]
_PROPORTIONAL = 3e-7  # of the largest stress: the rounding of single precision


def step_index(model: Model, step: int | None) -> int:
    """A step as the job gives it, counted from 0."""
    count = len(model.step_times)
    if step is not None and not -count <= step < count:
        raise InputError(f"There is no step {step}: the result has {count}. Count from 0, or back from -1.")
    return (-1 if step is None else step) % count


def peak_tension(stress: Field) -> float:
    """The largest principal stress of a field."""
    return max(
        float(principal(stress.values[rows].T)[0].max()) for rows in chunks(len(stress.values), 1 << 15)
    )


def _step_times(model: Model, job: Job, repeats: bool) -> tuple[float, ...]:
    if job.model.time_unit is None:
        raise InputError('A history from the file\'s steps needs their unit. Add time_unit = "s" to [model].')
    times = np.array(model.step_times, dtype=float) * unit_factor(job.model.time_unit, "time")
    if (
        not np.isfinite(times).all()
        or (np.diff(times) < 0).any()
        or (len(times) > 1 and times[0] == times[-1])
    ):
        raise InputError(
            f"The times of the file's steps do not rise ({', '.join(f'{t:g}' for t in model.step_times[:8])}"
            f"{', …' * (len(times) > 8)}). Export the steps with their times, or hold one `step`."
        )
    return tuple(times - (times[0] if repeats else min(times[0], 0)))


def _through(curve: Curve, levels: set[float]) -> Curve:
    """The same curve of one field, with a knot wherever it passes one of the levels."""
    knots = [(curve.times[0], curve.factors[0])]
    for time, value in zip(curve.times[1:], curve.factors[1:], strict=True):
        before, start = knots[-1]
        passed = sorted(
            (each for each in levels if (each - start) * (each - value) < 0), reverse=value < start
        )
        knots += [
            (before + (time - before) * (each - start) / (value - start), each)
            for each in passed
            if time > before
        ]
        knots.append((time, value))
    times, factors = zip(*knots, strict=True)
    return Curve(times, factors, curve.fields[:1] * len(times))


def _each_step(read: Callable[[int], Field], count: int) -> Iterator[Field]:
    return progress.counted(map(read, range(count)), count, f"Reading {count} steps")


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


@dataclass
class LoadHistory:
    """The fields and the history of a job on one mesh."""

    job: Job
    model: Model
    opener: Opener | None = None
    recovered: bool = True
    notes: list[str] = field(default_factory=list)
    models: dict[tuple[Path | None, str | None], Model] = field(default_factory=dict)

    def __post_init__(self) -> None:
        load = self.job.load
        self.models[None, None] = self.model
        self.nodal_fields = NodalFields([])
        self._held: dict[tuple[int, int], int] = {}
        self._peaks: list[tuple[int, float]] = []  # each amplitude's field and factor at its peak
        self._temperature_step = 0.0
        amplitudes = [self._amplitude(load, self.model)]
        for case in load.case:
            amplitude = self._amplitude(case, self._other(case))
            amplitudes.append(replace(amplitude, fixed=case.fixed))
        temperature = self._temperature(amplitudes[0])
        periods = [amplitude.period for amplitude in amplitudes if amplitude.period]
        if not all(math.isclose(period, periods[0], rel_tol=1e-12) for period in periods):
            raise InputError(
                f"The loads repeat with different periods ({', '.join(f'{p:g} s' for p in periods)}). "
                "Write them as tables over one common block."
            )
        self.history = History(
            tuple(amplitudes),
            temperature,
            load.crack_face_pressure,
            self.job.environment.wet_from if self.job.environment else 0.0,
            self._proof(self.job.proof, amplitudes) if self.job.proof else None,
            self._temperature_step,
        )

    def _other(self, case: LoadCase | Proof) -> Model:
        key = (case.file, case.stress)
        if key not in self.models:
            if self.opener is None:
                raise InputError("A load from another file or array needs the model as a file too. Save it.")
            other = self.models[key] = self.opener(*key, -1 if case.step is None else case.step)
            if not _same_mesh(self.model, other):
                raise InputError(
                    f"{case.file or case.stress} is on another mesh than the main result. "
                    "Solve every load on the same mesh, with the same numbering."
                )
        return self.models[key]

    def _reader(self, model: Model) -> Callable[[int], Field]:
        return model.stress if self.recovered or model.unrecovered is None else model.unrecovered

    def _add(self, stack: FieldStack) -> int:
        self.nodal_fields.stress.append(stack)
        return self.nodal_fields.field_count - stack.count

    def _one_step(self, model: Model, step: int | None) -> int:
        key = (id(model), step_index(model, step))
        if key not in self._held:
            self._held[key] = self._add(FieldStack.of([self._reader(model)(key[1])], 1))
        return self._held[key]

    def _amplitude(self, load: Loading, model: Model) -> LoadAmplitude:
        repeats = load.history == "repeated"
        if not load.follows_steps:
            number = self._one_step(model, load.step)
            rows = load.table or [(0.0, 1.0)]
            start = rows[0][0] if repeats else 0.0
            factors = tuple(load.factor * factor for _, factor in rows)
            self._peaks.append((number, max(factors, key=lambda factor: (abs(factor), factor))))
            curve = Curve(tuple(time - start for time, _ in rows), factors, (number,) * len(rows))
            sine = (load.sine.ratio, load.sine.period) if load.sine else None
            return LoadAmplitude(curve, repeats and len(rows) > 1, sine)
        times, read = _step_times(model, self.job, repeats), self._reader(model)
        count = len(times)
        if multiples := _as_multiples(_each_step(read, count)):
            fields, factors = (self._add(FieldStack.of([multiples[0]], 1)),) * count, tuple(multiples[1])
            peak = int(np.argmax(factors))
        else:
            first_field = self._add(FieldStack.of(_each_step(read, count), count))
            fields, factors = tuple(range(first_field, first_field + count)), (1.0,) * count
            peak = 0
            if self.job.proof and not self.job.proof.has_own_field:
                scaled = (replace(step, values=step.values * load.factor) for step in _each_step(read, count))
                peak = int(np.argmax([peak_tension(step) for step in scaled]))
        if self.job.proof and not self.job.proof.has_own_field:
            self.notes.append(f"The proof load is a multiple of step {peak}, which has the highest tension.")
        curve = Curve(times, tuple(load.factor * factor for factor in factors), fields)
        self._peaks.append((fields[peak], curve.factors[peak]))
        return LoadAmplitude(curve, repeats and count > 1)

    def _proof(self, proof: Proof, amplitudes: list[LoadAmplitude]) -> ProofLoad:
        terms = []
        for amplitude, (number, factor) in zip(amplitudes, self._peaks, strict=True):
            if amplitude.fixed:  # as it stands before service
                terms.append(ProofTerm(amplitude.curve.fields[0], amplitude.curve.factors[0], False, False))
            elif not proof.has_own_field:
                terms.append(ProofTerm(number, factor * proof.factor, True, True))
        if proof.has_own_field:
            terms.append(ProofTerm(self._one_step(self._other(proof), proof.step), proof.factor, False, True))
        return ProofLoad(tuple(terms), proof.duration, proof.crack_face_pressure, proof.temperature)

    def _temperature(self, main: LoadAmplitude) -> LoadAmplitude | None:
        given, model = self.job.temperature, self.model
        if given is None:
            return None
        if given.array is None:
            times, values = zip(*(given.curve or [(0.0, given.value or 0.0)]), strict=True)
            rows = {
                row.at for each in self.job.all_materials for p in each.population for row in p.temperature
            }
            return LoadAmplitude(_through(Curve(times, values, (UNITY,) * len(times)), rows))
        slope, zero = temperature_scale(given.unit or "")
        latest: list[Floats] = []

        def read(step: int) -> Field:
            if model.scalar is None:
                raise InputError("This model has no temperature array. Give a `curve` or a `value`.")
            values = model.scalar(str(given.array), step)
            kelvin = values.values * slope + zero
            if latest:
                self._temperature_step = max(
                    self._temperature_step, float(np.abs(kelvin - latest.pop()).max())
                )
            latest.append(kelvin)
            return replace(values, values=kelvin)

        if not self.job.load.follows_steps:
            self.nodal_fields.temperature = FieldStack.of([read(step_index(model, self.job.load.step))], 1)
            return LoadAmplitude(Curve())
        count = len(model.step_times)
        self.nodal_fields.temperature = FieldStack.of(_each_step(read, count), count)
        return LoadAmplitude(Curve(main.curve.times, (1.0,) * count, tuple(range(count))), main.repeats)

    def earlier_tension(self) -> list[tuple[int, float]]:
        """Where the last step is held: the peak tension of each step that can be read, the last one last."""
        load, model = self.job.load, self.model
        count = len(model.step_times)
        if load.follows_steps or count == 1 or step_index(model, load.step) != count - 1:
            return []
        peaks = []
        for step in progress.counted(range(count), count, f"Looking for higher tension in {count} steps"):
            try:
                stress = (model.unrecovered or model.stress)(step)
            except InputError:  # on another mesh, or not written
                try:
                    if self.opener is None:
                        continue
                    earlier = self.opener(None, None, step)
                    stress = (earlier.unrecovered or earlier.stress)(step)
                except InputError:
                    continue
            peaks.append((step, peak_tension(replace(stress, values=stress.values * load.factor))))
        return peaks


def _same_mesh(one: Model, other: Model) -> bool:
    groups = one.mesh.groups, other.mesh.groups
    if one.coordinates.shape != other.coordinates.shape or len(groups[0]) != len(groups[1]):
        return False
    alike = all(np.array_equal(a.nodes, b.nodes) for a, b in zip(*groups, strict=True))
    return alike and bool(
        np.abs(one.coordinates - other.coordinates).max() <= 1e-5 * np.abs(one.coordinates).max()
    )
