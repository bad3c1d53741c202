"""Opening a job's results: the one that gives the mesh, and those of other loads and temperatures."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fepost.analysis.assignment import Assignment
from fepost.analysis.job import Job
from fepost.analysis.service_life import LifePhase, LoadCase, TemperatureSource
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.model import Model

_STREAMED_CELLS = 100_000  # a smaller partitioned result is joined, unless its output is partitioned too


def _is_same_file(one: Path | None, other: Path | None) -> bool:
    return one == other or (one is not None and other is not None and one.resolve() == other.resolve())


def options_of(job: Job, phase: LifePhase, load: LoadCase) -> ModelOptions:
    """How to read a load. A case without a file of its own is read as its phase's load is."""
    inherited = phase.load.reading if load.file is None or _is_same_file(load.file, phase.load.file) else {}
    keys = inherited | load.reading
    if _is_same_file(keys.get("file"), job.model.file):
        keys.pop("file", None)
    return job.model.model_copy(update=keys)


def is_read_alike(one: ModelOptions, other: ModelOptions) -> bool:
    """Whether both give the same stress."""
    return all(value == getattr(other, key) for key, value in one if key != "time_unit")


def has_own_file(temperature: TemperatureSource | None, options: ModelOptions) -> bool:
    """Whether the temperature comes from another file than the load that `options` reads."""
    return (
        temperature is not None
        and temperature.file is not None
        and not _is_same_file(temperature.file, options.file)
    )


def main_result(job: Job) -> tuple[ModelOptions, int]:
    """How to read the result that gives the mesh, and at which step: as the first load in service on [model]'s file."""
    for phase in sorted(job.phases, key=lambda phase: phase.proof):
        for load in phase.loads:
            if (options := options_of(job, phase, load)).file == job.model.file:
                return options, -1 if load.step is None else load.step
    return job.model, -1


@dataclass(frozen=True)
class ResultLoader:
    """Reads a job's results. `source` is [model]'s file, or a mesh in memory."""

    source: object
    job: Job

    def stress(self, options: ModelOptions, step: int) -> Model:
        """With the mesh of this step."""
        from fepost.readers.load import load_model

        blocks, source = (
            Assignment.of(self.job),
            self.source if options.file == self.job.model.file else options.file,
        )
        return load_model(source, options, blocks.poisson, step=step, skip_block=blocks.skips)

    def scalars(self, options: ModelOptions, step: int) -> Model:
        """The same for a result that need hold no stress."""
        from fepost.readers.load import load_scalars

        return load_scalars(options.file, options, step=step, skip_block=Assignment.of(self.job).skips)

    def main(self) -> Model:
        """The result that gives the mesh."""
        return self.stress(*main_result(self.job))

    def _needs_whole_mesh(self) -> bool:
        """Holes and other files are placed on the whole mesh, and a proof's peak moment is chosen over it."""
        job, main = self.job, main_result(self.job)[0]
        for phase in job.phases:
            if has_own_file(phase.temperature, main) or any(
                not is_read_alike(options_of(job, phase, load), main) for load in phase.loads
            ):
                return True
        varying = [each for each in job.phases[-1].loads if not each.fixed]
        is_one_field = not any(each.follows_steps or each.step != varying[0].step for each in varying)
        is_held = not any(each.follows_steps or each.table for each in varying)
        return bool(job.hole) or (
            job.proof is not None and not (job.proof.has_own_field or is_one_field or is_held)
        )

    def partition_loaders(self, scheduler: str | None) -> list[Callable[[], Model]] | None:
        """Loaders of the partitions, if the result is partitioned and should stay so."""
        job, blocks = self.job, Assignment.of(self.job)
        if (
            not isinstance(self.source, Path)
            or self.source.suffix.lower() in (".vtu", ".vtk")
            or self._needs_whole_mesh()
        ):
            return None
        from fepost.readers.partitions.files import total_cells
        from fepost.readers.partitions.pieces import open_pieces

        cells = total_cells(self.source)
        series = [job.output] if job.output and job.output.suffix.lower() in (".pvtu", ".pvd") else []
        if cells is None or (cells < _STREAMED_CELLS and scheduler is None and not series):
            return None
        options, step = main_result(job)
        return open_pieces(
            self.source.absolute(),
            options,
            blocks.poisson,
            step,
            blocks.skips,
            job.named_surfaces,
            scheduler=scheduler,
            writes=[next(filter(Path.exists, path.absolute().parents)) for path in series],
        )
