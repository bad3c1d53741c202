"""From a job's phases to the history that a flaw goes through."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fepost.analysis.assignment import DRY, SERVICE, environment_of
from fepost.analysis.job import Job
from fepost.analysis.load_fields import LoadFields, step_index
from fepost.analysis.peak_load import peak_load
from fepost.analysis.result_loader import has_own_file, options_of
from fepost.analysis.service_life import LifePhase, LoadCase, TemperatureSource
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.fracture.amplitudes import Curve, LoadAmplitude, Wave
from fepost.fracture.growth.records import UNITY
from fepost.fracture.history import History, Phase
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.units import format_time, unit_factor
from fepost.integration.element_set import ElementSet
from fepost.mesh.model import Model

_SAME_TIME = 1e-6  # relative, of a temperature curve's span and a load's period


def _step_times(
    model: Model, given: list[float] | None, unit: str | None, repeats: bool, of_phase: str
) -> tuple[float, ...]:
    """When each step acts, in s from the start of its phase, which `of_phase` names in a message."""
    if given is not None:
        if len(given) != len(model.step_times):
            raise InputError(
                f"`step_times`{of_phase} has {len(given)} times, but the result has {len(model.step_times)} steps. "
                "Give one time for each; `fepost info` lists them."
            )
        times = np.array(given)
    elif unit is None:
        raise InputError(
            f"A history{of_phase} from the file's steps needs their unit. "
            'Add time_unit = "s" to [model], or give `step_times`.'
        )
    else:
        times = np.array(model.step_times, dtype=float) * unit_factor(unit, "time")
    if (
        not np.isfinite(times).all()
        or (np.diff(times) < 0).any()
        or (len(times) > 1 and times[0] == times[-1])
    ):
        raise InputError(
            f"The times of the file's steps{of_phase} do not rise ({', '.join(f'{t:g}' for t in model.step_times[:8])}"
            f"{', …' * (len(times) > 8)}). Give the service time of each as `step_times`, or hold one `step`."
        )
    return tuple((times - (times[0] if repeats else min(times[0], 0))).tolist())


def _tabulated(
    rows: Sequence[tuple[float, float]], field: int, factor: float, repeats: bool
) -> LoadAmplitude:
    start = rows[0][0] if repeats else 0.0
    curve = Curve(
        tuple(time - start for time, _ in rows),
        tuple(factor * value for _, value in rows),
        (field,) * len(rows),
    )
    return LoadAmplitude(curve, repeats and len(rows) > 1)


def _at_start(amplitude: LoadAmplitude) -> LoadAmplitude:
    """Held as it is before its time begins."""
    return LoadAmplitude(
        Curve.held(amplitude.curve.fields[0], amplitude.curve.factors[0]), follows_load=amplitude.follows_load
    )


class LoadHistory:
    """The job's phases on one mesh, with their fields read.

    Attributes
    ----------
    history : History
        One phase for each of the job's, as if all were wet. `felt` gives that of a place.
    held_temperatures : list of (int, TemperatureSource, Model)
        The phases whose temperature array stays at its last step, although the job did not ask for that.
    """

    def __init__(self, job: Job, fields: LoadFields, cells: list[ElementSet]) -> None:
        self.job, self.fields, self.nodal_fields = job, fields, fields.nodal_fields
        self.notes: list[str] = []
        self.warnings: list[CodedWarning] = []
        self.held_temperatures: list[tuple[int, TemperatureSource, Model]] = []
        if job.proof:
            service = self._phase(1, job.phases[1])
            phases = [self._proof_of(service, cells), service]
        else:
            phases = [self._phase(number, phase) for number, phase in enumerate(job.phases)]
        if (last := job.last_proof) is not None:
            scaled = (
                replace(each, follows_proof=is_scaled)
                for each, is_scaled in zip(
                    phases[last].amplitudes, self._scaled_by_proof(phases[last]), strict=True
                )
            )
            phases[last] = replace(phases[last], amplitudes=tuple(scaled))
        self.history = History(tuple(phases))

    def _scaled_by_proof(self, phase: Phase) -> list[bool]:
        """Which of a proof's loads its factor multiplies."""
        if not self.job.proof:
            return [not each.fixed for each in self.job.phases[phase.number].loads]
        fixed = sum(each.fixed for each in self.job.load.case)
        return [place >= fixed for place in range(len(phase.amplitudes))]

    def _load(self, phase: LifePhase, load: LoadCase) -> LoadAmplitude:
        options, repeats = options_of(self.job, phase, load), load.history == "repeated"
        model = self.fields.model(options, load.step)
        if load.follows_steps:
            times = _step_times(model, load.step_times, options.time_unit, repeats, self.job.of_phase(phase))
            numbers, factors = self.fields.steps(model)
            curve = Curve(times, tuple(load.factor * factor for factor in factors), numbers)
            amplitude = LoadAmplitude(curve, repeats and len(times) > 1)
        else:
            amplitude = _tabulated(
                load.table or [(0.0, 1.0)], self.fields.held(model, load.step), load.factor, repeats
            )
        wave = Wave(load.sine.ratio, load.sine.period) if load.sine else None
        return replace(amplitude, wave=wave, follows_load=not load.fixed and phase.follows_load)

    def _phase(self, number: int, phase: LifePhase) -> Phase:
        amplitudes = tuple(self._load(phase, load) for load in phase.loads)
        is_endless = phase.duration is None or number == len(self.job.phases) - 1
        return Phase(
            amplitudes,
            math.inf if is_endless else phase.duration or 0.0,
            self._temperature(number, phase, amplitudes),
            pressure=phase.load.crack_face_pressure,
            is_proof=phase.proof,
            number=number,
        )

    def _proof_of(self, service: Phase, cells: list[ElementSet]) -> Phase:
        """The phase of [proof]: the fixed cases as they are before service, and a multiple of its peak load."""
        test = self._phase(0, self.job.phases[0]) if self.job.proof and self.job.proof.has_own_field else None
        keys, scaled = self.job.phases[0], [each for each in service.amplitudes if each.follows_load]
        amplitudes = [_at_start(each) for each in service.amplitudes if not each.follows_load]
        if test:
            amplitudes += test.amplitudes
        else:
            terms, sample = peak_load(scaled, cells, self.nodal_fields)
            amplitudes += [
                LoadAmplitude(Curve.held(field, keys.load.factor * factor)) for field, factor in terms
            ]
            if len(scaled) == 1 and self.job.load.follows_steps:
                self.notes.append(
                    f"The proof load is a multiple of step {sample}, which has the highest tension."
                )
            elif len(scaled) > 1 and not all(each.curve.is_constant for each in scaled):
                self.notes.append(
                    "The proof load is a multiple of the loads at the moment when their sum peaks."
                )
        temperature = self._temperature(0, keys, ()) or (
            service.temperature and _at_start(service.temperature)
        )
        return Phase(
            tuple(amplitudes),
            keys.duration or 0.0,
            temperature,
            pressure=keys.load.crack_face_pressure,
            is_proof=True,
        )

    def _temperature(
        self, number: int, phase: LifePhase, loads: tuple[LoadAmplitude, ...]
    ) -> LoadAmplitude | None:
        given = phase.temperature
        if given is None:
            return None
        if given.array is not None:
            return self._temperature_array(number, phase, given, loads)
        rows = given.curve or [(0.0, given.value or 0.0)]
        repeats = given.history == "repeated" or (
            given.history is None and self._should_repeat(phase, rows, loads)
        )
        return _tabulated(rows, UNITY, 1.0, repeats)

    def _should_repeat(
        self, phase: LifePhase, rows: list[tuple[float, float]], loads: tuple[LoadAmplitude, ...]
    ) -> bool:
        """A curve that ends within the first cycle of a load may be meant for every cycle. The hotter reading holds."""
        span = rows[-1][0] - rows[0][0]
        # A block counts even if its stress never changes: it may repeat for the sake of its temperature.
        cycles = [each.period or each.curve.times[-1] for each in loads if each.period or each.repeats]
        periods = [period for period in cycles if span <= period * (1 + _SAME_TIME)]
        if not periods or len({value for _, value in rows}) == 1 or max(self.job.times) <= min(periods):
            return False
        is_cycle = any(math.isclose(span, period, rel_tol=_SAME_TIME) for period in periods)
        repeats = is_cycle and max(value for _, value in rows) > rows[-1][1]
        taken = "repeated with it, which is the hotter reading" if repeats else "held at its last value"
        self.warnings.append(
            CodedWarning(
                "temperature-cycle-unclear",
                f"The temperature curve{self.job.of_phase(phase)} ends after {format_time(span)}, "
                f"while the load repeats. It was {taken}. "
                'Say which is meant: history = "repeated" or "transient" beside the curve.',
            )
        )
        return repeats

    def _temperature_array(
        self, number: int, phase: LifePhase, given: TemperatureSource, loads: tuple[LoadAmplitude, ...]
    ) -> LoadAmplitude:
        """Unless the job says otherwise, it goes with the steps of a load from the same file."""
        options: ModelOptions = options_of(self.job, phase, phase.load)
        history, step, leader = given.history, given.step, None
        if has_own_file(given, options):
            own = {
                key: value for key in ("file", "length_unit", "time_unit") if (value := getattr(given, key))
            }
            options = self.job.model.model_copy(update=own)
            model = self.fields.model(options, step, has_stress=False)
            follows = len(model.step_times) > 1
            repeats = phase.load.history == "repeated"
        else:
            model = self.fields.model(options, phase.load.step)
            on_file = [load for load in phase.loads if options_of(self.job, phase, load).file == options.file]
            leader = next(
                (
                    each
                    for load, each in zip(phase.loads, loads, strict=True)
                    if load.follows_steps and load in on_file
                ),
                None,
            )
            follows, repeats = leader is not None, leader is not None and leader.repeats
            if (
                step is None
                and history in (None, "held")
                and not given.step_times
                and not (follows and history is None)
            ):
                step, follows = phase.load.step, False
        follows = (
            given.step is None
            and history != "held"
            and (follows or history is not None or bool(given.step_times))
        )
        if not follows:
            if step is None and history is None and len(model.step_times) > 1:
                self.held_temperatures.append((number, given, model))
            (field,) = self.fields.temperatures(
                model, str(given.array), str(given.unit), step_index(model, step)
            )
            return LoadAmplitude(Curve.held(field, 1.0))
        repeats = repeats if history is None else history == "repeated"
        if leader is not None and not (given.step_times or given.time_unit):
            times = tuple(time - leader.curve.times[0] * repeats for time in leader.curve.times)
        else:
            unit = given.time_unit or options.time_unit
            times = _step_times(model, given.step_times, unit, repeats, self.job.of_phase(phase))
        fields = self.fields.temperatures(model, str(given.array), str(given.unit), None)
        return LoadAmplitude(Curve(times, (1.0,) * len(times), fields), repeats and len(times) > 1)

    def felt(self, is_wet: Sequence[bool], *, at_surface: bool, wall_field: int | None = None) -> History:
        """The history of a place that is wet in these of the job's phases, from [environment]'s `wet_from` on.

        Only cracks `at_surface` hold fluid. `wall_field` is the stress that a unit pressure makes in a hole's wall.
        """
        wet_from, phases = self.job.environment.wet_from if self.job.environment else 0.0, []
        for phase, start, wet in zip(self.history.phases, self.history.starts, is_wet, strict=True):
            dry_for = wet_from - start if start >= 0 else math.inf if wet_from else 0.0
            stretches = [(phase, wet and dry_for <= 0)]
            if wet and 0 < dry_for < phase.duration:
                later = replace(phase, duration=phase.duration - dry_for, offset=dry_for)
                stretches = [(replace(phase, duration=dry_for), False), (later, True)]
            for stretch, is_soaked in stretches:
                # The fluid of [proof] is the test's own, whenever service gets wet.
                has_fluid = at_surface and (wet if self.job.proof and phase.is_proof else is_soaked)
                pressure = phase.pressure if has_fluid else 0.0
                on_wall = (
                    [LoadAmplitude(Curve.held(wall_field, pressure), follows_load=False)]
                    if wall_field is not None and pressure
                    else []
                )
                own = environment_of(self.job, phase.number)
                environment = own if own is not None else SERVICE if is_soaked else DRY
                phases.append(
                    replace(
                        stretch,
                        amplitudes=(*phase.amplitudes, *on_wall),
                        environment=environment,
                        pressure=pressure,
                    )
                )
        return History(tuple(phases))
