"""Stress fields from the user's solver: a deck template and a command, run for each thickness."""

import math
import os
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jinja2 import StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from fepost.analysis.results import AssessmentResult
from fepost.base.checksums import checksum
from fepost.base.errors import InputError
from fepost.design.cases import CaseResult, digest, require_unchanged
from fepost.design.result_files import assess_file, file_job
from fepost.design.scenario import Scenario
from fepost.design.study import Solver
from fepost.inputs.text import read_text, resolve_path
from fepost.inputs.units import format_time, unit_factor

LOG = "solver.log"
_FINISHED = "fepost-finished"  # holds the result's checksum
_MATHS = {name: getattr(math, name) for name in ("pi", "sin", "cos", "tan", "sqrt", "exp", "log")}
_running: set[subprocess.Popen[bytes]] = set()
_stopping = threading.Event()


def _fill(template: str, values: dict[str, Any], origin: object) -> str:
    """Numbers get 12 digits, since solvers limit the width of a field."""
    environment = SandboxedEnvironment(
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: f"{value:.12g}" if isinstance(value, float) else value,
    )
    try:
        return environment.from_string(template).render(_MATHS | values)
    except Exception as error:  # an expression can raise anything
        line = f", line {error.lineno}" if hasattr(error, "lineno") else ""
        raise InputError(f"Cannot fill in {origin}{line}: {error}. It may use {', '.join(values)}.") from None


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End the solver with the processes that it started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


@contextmanager
def stopped_on_interrupt() -> Iterator[None]:
    """Solvers run in sessions of their own, where Ctrl-C and termination would not reach them."""

    def stop(*_: object) -> None:
        _stopping.set()
        for process in list(_running):
            _kill(process)
        raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    _stopping.clear()
    earlier = {
        each: signal.signal(each, stop) for each in numbers if signal.getsignal(each) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _execute(command: list[str], folder: Path, time_limit: float) -> None:
    with (folder / LOG).open("wb") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
    _running.add(process)
    try:
        status = process.wait(0 if _stopping.is_set() else time_limit)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"The solver was stopped at its `time_limit` of {format_time(time_limit)}."
        ) from None
    finally:
        if process.returncode is None:
            _kill(process)
            process.wait()
        _running.discard(process)
    if status:
        raise InputError(f"The solver ended with status {status}.")


class UserSolver:
    """The source for a study with a [solver]. A run serves every scenario that has the same deck."""

    def __init__(self, solver: Solver, study_folder: Path, cache: Path) -> None:
        self.solver, self.cache = solver, cache
        self.template = read_text(solver.template)
        self.files = [path.absolute() for path in solver.files]
        if missing := [path for path in self.files if not path.is_file()]:
            raise InputError(f"solver.files: {missing[0]} does not exist. Check the path.")
        local = [solver.template.name, LOG, *(path.name for path in self.files)]
        result = Path(solver.result)
        if len(set(local)) < len(local) or solver.result in local:
            raise InputError(
                f"The template, the `files`, the `result` and {LOG} share a folder. Name them apart."
            )
        if result.is_absolute() or ".." in result.parts:
            raise InputError("solver.result must lie in the folder of the run. Give the file's plain name.")

        def beside_study(word: str) -> str:
            path = resolve_path(word, study_folder).absolute()
            return str(path) if word not in (*local, solver.result) and os.path.isfile(path) else word

        program = shutil.which(beside_study(solver.command[0])) or shutil.which(solver.command[0])
        if program is None:
            raise InputError(
                f"The solver '{solver.command[0]}' is not a program on the PATH or beside the study. "
                "Install it, or give its full path."
            )
        self.command = [os.path.abspath(program), *map(beside_study, solver.command[1:])]
        self.inputs = [
            solver.template,
            *self.files,
            *(Path(word) for word in self.command if os.path.isabs(word)),
        ]
        self._checksums = [checksum(path) for path in self.inputs[1:]]

    def _filled(self, scenario: Scenario, wall: float) -> tuple[str, list[str], str]:
        """The deck, the command and the result's name, with numbers in the model's units."""
        model, properties = scenario.study.model, scenario.properties
        assert model
        values = {"wall": wall / unit_factor(model.length_unit, "length")}
        if scenario.material.poisson is not None:
            values["poisson"] = scenario.material.poisson
        if properties.youngs_modulus is not None:
            values["youngs_modulus"] = properties.youngs_modulus / unit_factor(model.stress_unit, "stress")
        command = [_fill(word, values, "solver.command") for word in self.command]
        deck = _fill(self.template, values, self.solver.template)
        return deck, command, _fill(self.solver.result, values, "solver.result")

    def check(self, scenario: Scenario, thin: float, thick: float) -> None:
        """Refuse a deck that is the same for every wall."""
        if self._filled(scenario, thin)[:2] == self._filled(scenario, thick)[:2]:
            raise InputError(f"{self.solver.template} does not use the thickness. Put {{{{ wall }}}} in it.")

    def identity(self, scenario: Scenario, wall: float) -> Any:
        job = file_job(scenario, Path(self.solver.result)).model_dump(mode="json")
        return self._filled(scenario, wall), self._checksums, job

    def _prefix(self, scenario: Scenario, wall: float) -> str:
        """How the folders of all runs of this deck begin."""
        return f"wall-{wall:g}mm-{digest([self._filled(scenario, wall), self._checksums])[:16]}-"

    def _finished_run(self, scenario: Scenario, wall: float) -> Path | None:
        """The folder of an earlier run of this deck, if its result is still as the solver left it."""
        _, _, result = self._filled(scenario, wall)
        for marker in sorted(self.cache.glob(f"{self._prefix(scenario, wall)}*/{_FINISHED}")):
            with suppress(OSError, ValueError):
                if marker.read_text() == checksum(marker.parent / result):
                    return marker.parent
        return None

    def check_unchanged(self, scenario: Scenario, wall: float, case: CaseResult) -> None:
        """A run that has left the cache is repeated, which needs the same program and the same files."""
        if self._finished_run(scenario, wall) is None:
            require_unchanged(dict(zip(self.inputs[1:], self._checksums, strict=True)))

    def _solve(self, scenario: Scenario, wall: float) -> tuple[Path, Path]:
        """The folder of a finished run, and its result file."""
        deck, command, result = self._filled(scenario, wall)
        if finished := self._finished_run(scenario, wall):
            return finished, finished / result
        folder = self.cache
        try:
            folder = Path(tempfile.mkdtemp(prefix=self._prefix(scenario, wall), dir=self.cache))
            (folder / self.solver.template.name).write_text(deck, encoding="utf-8")
            for path in self.files:
                shutil.copy(path, folder)
            _execute(command, folder, self.solver.time_limit)
            if not any(
                path.name.startswith(Path(result).name) for path in (folder / result).parent.glob("*")
            ):
                raise InputError(f"The solver wrote no {result}.")
            (folder / _FINISHED).write_text(checksum(folder / result))
        except OSError as error:
            raise InputError(f"Cannot run {command[0]} in {folder}: {error.strerror}. Check both.") from None
        except InputError as error:
            raise InputError(f"{error} See {folder / LOG}") from None
        return folder, folder / result

    def assess(self, scenario: Scenario, wall: float) -> tuple[CaseResult, AssessmentResult]:
        folder, result = self._solve(scenario, wall)
        try:
            assessment = assess_file(scenario, result)
        except InputError as error:
            (folder / _FINISHED).unlink(missing_ok=True)  # some solvers fail with status 0
            raise InputError(f"{error} See {folder / LOG}") from None
        return CaseResult.of(assessment), assessment
