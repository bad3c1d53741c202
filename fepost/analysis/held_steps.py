"""Whether a load or a temperature that is held at a file's last step leaves out a worse step before it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from fepost.analysis.load_fields import kelvin, step_index
from fepost.analysis.load_history import LoadHistory
from fepost.analysis.result_loader import options_of
from fepost.base import progress
from fepost.base.errors import InputError
from fepost.base.threads import chunks
from fepost.fracture.tensors import principal
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.model import Field, Model

_ROWS_AT_ONCE = 1 << 15


class HeldSteps(NamedTuple):
    """The peak, at each step that can be read, of something that is held at the last."""

    place: str  # where in the job it stands
    is_temperature: bool
    peaks: dict[int, float]  # tension in MPa, or temperature in K

    def joined(self, other: Self) -> Self:
        """With the same of another partition."""
        return self._replace(
            peaks={step: max(own, other.peaks.get(step, own)) for step, own in self.peaks.items()}
        )


def _tensions(
    loads: LoadHistory, options: ModelOptions, model: Model, factor: float, steps: list[int]
) -> dict[int, float]:
    def read(step: int) -> Field:
        try:
            return (model.unrecovered or model.stress)(step)
        except InputError:  # on another mesh, or not written
            if loads.fields.loader is None:
                raise
            earlier = loads.fields.loader.stress(options, step)
            return (earlier.unrecovered or earlier.stress)(step)

    peaks = {}
    for step in progress.counted(steps, len(steps), share=0.5):
        with suppress(InputError):
            values = read(step).values
            peaks[step] = max(
                float(principal(factor * values[rows].T)[0].max())
                for rows in chunks(len(values), _ROWS_AT_ONCE)
            )
    return peaks


def held_steps(loads: LoadHistory) -> Iterator[HeldSteps]:
    """For each load that holds the last step by default. Steps that other loads use are not left out."""
    job = loads.job
    every = [
        (phase, place, load, options_of(job, phase, load))
        for phase in (job.phases[-1:] if job.proof else job.phases)
        for place, load in enumerate(phase.loads)
    ]
    models = [loads.fields.model(options, load.step) for _, _, load, options in every]
    seen = set()
    for (phase, place, load, options), model in zip(every, models, strict=True):
        last, is_main = len(model.step_times) - 1, not job.phase and not place
        others = [
            other for (_, _, other, _), own in zip(every, models, strict=True) if own is model and not is_main
        ]
        is_chosen = load.step is not None and not (is_main and step_index(model, load.step) == last)
        if (
            load.follows_steps
            or is_chosen
            or any(other.follows_steps for other in others)
            or (id(model), load.factor > 0) in seen
        ):
            continue
        seen.add((id(model), load.factor > 0))
        steps = sorted(set(range(last)) - {step_index(model, other.step) for other in others})
        if steps:
            name = f"load case {load.name!r}" if load.name else f"load case {place}"
            where = "[load]" if is_main else (f"the {name}" if place else "the load") + job.of_phase(phase)
            yield HeldSteps(where, False, _tensions(loads, options, model, load.factor, [*steps, last]))
    if any(population.depends_on_temperature for each in job.all_materials for population in each.population):
        for number, given, model in loads.held_temperatures:
            peaks = {}
            for step in range(len(model.step_times)):
                with suppress(InputError):
                    peaks[step] = float(np.max(kelvin(model, str(given.array), str(given.unit), step).values))
            yield HeldSteps(
                "the temperature" + job.of_phase(job.phases[number]) if job.phase else "[temperature]",
                True,
                peaks,
            )
