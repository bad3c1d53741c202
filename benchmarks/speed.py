"""Speed and memory, as ratios measured side by side. Run it on an otherwise idle Linux machine.

    python benchmarks/speed.py [PART ...] [--folder SCRATCH] [--srlife PYTHON] [--script BASELINE.py]

`kernel` needs srlife in an environment of its own:

    python -m venv srlife-env
    srlife-env/bin/pip install "numpy<2.4" scipy multiprocess
    srlife-env/bin/pip install --no-deps srlife==2.0.2
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import cooling
import numpy as np
import tubes
from scipy.integrate import tplquad

import fepost
from fepost.analysis.job import read_job
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.base.threads import in_threads, use_threads
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.history import RiskQuery
from fepost.fracture.tensors import principal
from fepost.inputs.units import YEAR_S
from fepost.integration.element_set import Points
from fepost.output.report.style import COLOURS, new_figure, save_figure
from fepost.readers.load import load_model

HERE = Path(__file__).resolve().parent
EXAMPLE = HERE.parent / "examples_meshes" / "overpack.toml"
PROGRAM = [sys.executable, "-m", "fepost"]
UNITS = ["--length-unit", "mm", "--stress-unit", "MPa"]
LIFE = RiskQuery(1000 * YEAR_S)
# A child's peak memory starts from its parent's, so a small process stands between.
WATCHER = """import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True)
assert done.returncode in (0, 3), done  # 3: the part misses its target
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, done.stdout)"""
COPY = """import sys
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader as R, vtkXMLUnstructuredGridWriter as W
r, w = R(), W()
r.SetFileName(sys.argv[1]); w.SetFileName(sys.argv[2]); w.SetInputConnection(r.GetOutputPort())
w.SetCompressorTypeToNone(); w.EncodeAppendedDataOff(); w.Write()"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def measure(commands: dict[str, list], repeats: int = 3, **environment: str) -> dict[str, Run]:
    """The best of some runs of each command, taken in turns."""
    runs: dict[str, list[Run]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            words = [sys.executable, "-c", WATCHER, *map(str, command)]
            done = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
            if done.returncode:
                sys.exit(done.stderr)
            seconds, kilobytes, output = done.stdout.split(" ", 2)
            runs[name].append(Run(float(seconds), int(kilobytes) * 1024 / 1e9, output))
    best = {name: min(each) for name, each in runs.items()}
    for name, run in best.items():
        print(f"  {name:<44}{run.seconds:8.2f} s {run.gigabytes:6.2f} GB", flush=True)
    return best


def best_of(function: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def show(name: str, value: float, most: float | None = None, least: float | None = None) -> None:
    verdict = ""
    if most or least:
        met = value <= most if most else value >= least
        verdict = f"target {'≤' if most else '≥'} {most or least:g}: {'met' if met else 'MISSED'}"
    print(f"→ {name:<44}{value:8.4g}   {verdict}", flush=True)


def job(mesh: Path, *more: object, material: Path | None = None) -> list:
    material = material or tubes.material(mesh.parent)
    return [*PROGRAM, "run", mesh, "--material", material, *UNITS, "--time", "1000 yr", "--json", *more]


def part_of(mesh: Path, criterion: str) -> tuple[PartitionAnalysis, IntegrationRequest]:
    keys = {
        "material": tubes.material(mesh.parent),
        "times": "1000 yr",
        "length_unit": "mm",
        "stress_unit": "MPa",
    }
    parsed = read_job({}, **keys)
    return PartitionAnalysis(load_model(mesh, parsed.model), parsed), IntegrationRequest((LIFE,), criterion)


def process(options: argparse.Namespace) -> None:
    """The whole program against the one-point script, on 1e6 cells."""
    out = options.folder / "out.vtu"
    for quadratic in (False, True):
        mesh, label = tubes.saved(options.folder, 1e6, quadratic), "tet10" if quadratic else "hex8"
        commands = {name: job(mesh, "-o", out, "--criterion", name) for name in ("pia", "shetty")}
        commands["script"] = [sys.executable, options.script, mesh, out]
        commands["reading and writing"] = [sys.executable, "-c", COPY, mesh, out]
        runs = measure(commands)
        for name, most in (("pia", 1.0), ("shetty", 1.5)):
            show(
                f"{label}: {name} ÷ script",
                runs[name].seconds / runs["script"].seconds,
                None if quadratic else most,
            )
            show(
                f"{label}: {name} ÷ reading and writing",
                runs[name].seconds / runs["reading and writing"].seconds,
            )
        show(
            f"{label}: shetty ÷ pia", runs["shetty"].seconds / runs["pia"].seconds, None if quadratic else 1.5
        )


def kernel(options: argparse.Namespace) -> None:
    """From tensors to risk on one thread, against srlife."""
    if not options.srlife:
        print("  skipped: name srlife's Python with --srlife")
        return
    tensors = tubes.stress_at(tubes.tube(5e5).points)
    np.save(options.folder / "tensors.npy", tensors)
    command = [options.srlife, HERE / "srlife_rate.py", options.folder / "tensors.npy"]
    theirs = json.loads(subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}))
    rows = [tensors[start : start + 32768] for start in range(0, len(tensors), 32768)]
    batches = [Points(each.T.copy().reshape(6, 1, 8, -1), None) for each in rows]
    for name, least in (("pia", 40), ("shetty", 5000)):
        part, request = part_of(tubes.saved(options.folder, 1e3), name)
        integrand = part.integrals(request)[0].integrand

        def risk(integrand=integrand) -> float:
            return sum(integrand.evaluate(batch)[0].sum() for batch in batches)

        rate = len(tensors) / best_of(risk)
        print(f"  {name}: fepost {rate:.3g}, srlife {theirs[name][0]:.3g} tensors a second")
        show(f"{name} ÷ srlife", rate / theirs[name][0], least=least)
        if name == "pia":
            show("pia: difference from srlife's risk", abs(risk() / theirs[name][1] - 1), 1e-3)


def threads(options: argparse.Namespace) -> None:
    """The integration alone, on one thread and on two; and a bare kernel, as what the machine allows."""
    tensors = np.random.default_rng(0).normal(size=(6, 100_000))
    work = {"bare kernel": lambda: sum(1 for _ in in_threads(principal, [tensors] * 600))}
    for name in ("pia", "shetty"):
        part, request = part_of(tubes.saved(options.folder, 1e6), name)
        part.integrals(
            IntegrationRequest((RiskQuery(0.0),), name)
        )  # only the first request's integrals are kept
        work[name] = partial(part.integrals, request)
    seconds = dict.fromkeys(product(work, (1, 2)), np.inf)
    for name, count in list(seconds) * 10:
        with use_threads(count):
            seconds[name, count] = min(seconds[name, count], best_of(work[name], 1))
    for name in work:
        print(f"  {name}: {seconds[name, 1]:.2f} s on one thread, {seconds[name, 2]:.2f} s on two")
        show(
            f"{name}: speed on two threads",
            seconds[name, 1] / seconds[name, 2],
            least=1.7 * (name in CRITERIA),
        )


def cells(options: argparse.Namespace) -> None:
    """Ten times the cells, in one file and in pieces."""
    folder = options.folder
    meshes = {count: tubes.saved(folder, count) for count in (1e6, 1e7)}
    runs = measure(
        {f"{count:g} cells": job(mesh, "-o", folder / "out.vtu") for count, mesh in meshes.items()}, 2
    )
    show("1e7 ÷ 1e6 cells", runs["1e+07 cells"].seconds / runs["1e+06 cells"].seconds, 12)
    show("GB at 1e7 cells", runs["1e+07 cells"].gigabytes, 6)
    split = {
        f"{count} pieces of 2.5e5 cells": tubes.in_pieces(folder, count * 2.5e5, count) for count in (4, 16)
    }
    few, many = measure(
        {name: job(mesh, "-o", folder / "out.pvtu") for name, mesh in split.items()}, 1
    ).values()
    show("memory, 16 ÷ 4 pieces", many.gigabytes / few.gigabytes)


def histories(options: argparse.Namespace) -> None:
    """More steps, times, cycles and drawn materials."""
    folder = options.folder
    flags = ["--history", "transient", "--time-unit", "yr"]
    few, many = measure(
        {f"{n} steps, 8e3 cells": job(tubes.in_steps(folder, 8e3, n), *flags) for n in (20, 200)}, 2
    ).values()
    show("200 ÷ 20 steps", many.seconds / few.seconds, 12)
    show("memory, 200 ÷ 20 steps", many.gigabytes / few.gigabytes)
    hundred = [word for year in range(10, 1000, 10) for word in ("--time", f"{year} yr")]
    uncertain = tubes.material(folder, more="uncertainty = { specimens = 15 }")
    for count in (1e4, 1e6):
        mesh = tubes.saved(folder, count)
        commands = {
            f"{count:g} cells": job(mesh),
            "with 100 times": job(mesh, *hundred),
            "with a target": job(mesh, "--target", 0.5),
            "with a target and 1000 samples": job(mesh, "--target", 0.5, material=uncertain),
        }
        one, times, exact, sampled = measure(commands).values()
        show("100 times ÷ one", times.seconds / one.seconds, 2)
        show("1000 samples ÷ none", sampled.seconds / exact.seconds, 2)
    commands = {}
    for cycles in (1e3, 1e12):
        path = folder / f"cycles-{cycles:g}.toml"
        path.write_text(
            f'material = "{tubes.material(folder).name}"\ntimes = ["{cycles:g} s"]\n'
            f'model = {{ file = "{tubes.saved(folder, 1e5).name}", length_unit = "mm", stress_unit = "MPa" }}\n'
            'load = { sine = { ratio = -1, period = "1 s" } }\n'
        )
        commands[f"{cycles:g} cycles"] = [*PROGRAM, "run", path]
    few, many = measure(commands).values()
    show("1e12 ÷ 1e3 cycles", many.seconds / few.seconds, 1.1)


def life(options: argparse.Namespace) -> None:
    """The example's container over 20 steps of cooling, against its last step held."""
    paths = cooling.jobs(options.folder / "cooling")
    runs = measure({name: [*PROGRAM, "run", path] for name, path in paths.items()}, 1)
    for name, most in (("pia-plain", 2), ("pia-full", 5), ("shetty-plain", 6), ("shetty-full", 15)):
        show(f"{name} ÷ held", runs[name].seconds / runs["held"].seconds, most)


def start(options: argparse.Namespace) -> None:
    """Start-up, and the first run's compilation."""
    small = [*PROGRAM, "run", EXAMPLE, "-o", options.folder / "out.vtu"]
    bar = [*PROGRAM, "run", EXAMPLE.with_name("bend_bar.toml")]
    runs = measure({"--help": [*PROGRAM, "--help"], "the bend bar": bar, "the example": small}, 10)
    with tempfile.TemporaryDirectory() as empty:
        runs |= measure({"the example, first run": small}, 1, NUMBA_CACHE_DIR=empty)
    for (name, run), most in zip(runs.items(), (0.3, 1.5, 1.5, 45), strict=True):
        show(f"{name}, in s", run.seconds, most)


def accuracy(options: argparse.Namespace) -> None:
    """Error against time on finer and finer meshes; draws docs/images/error_time.png."""

    def density(z: float, angle: float, r: float) -> float:
        radial, hoop, axial = tubes.stress_at(np.array([[r * np.cos(angle), r * np.sin(angle), z]]))[0, :3]
        mean = (radial + hoop) / 2
        tension = np.maximum([mean * (1 + (tubes.OUTSIDE / r) ** 2), axial], 0)
        return 4 * r * ((tension / 476 * (1 + LIFE.time * tension**2 / 1409) ** (1 / 18)) ** 10.4).sum()

    exact = tplquad(density, tubes.BORE, tubes.OUTSIDE, 0, np.pi, 0, tubes.LENGTH / 2, epsabs=0, epsrel=1e-6)[
        0
    ]
    flaws, out = tubes.material(options.folder, ("volume",)), options.folder / "out.vtu"
    figure, axes = new_figure()
    lines = (
        ("one-point script, linear bricks", False, True),
        ("one-point script, quadratic tetrahedra", True, True),
    )
    lines += (("fepost, linear bricks", False, False), ("fepost, quadratic tetrahedra", True, False))
    for label, quadratic, script in lines:
        points = []
        for count in (1e3, 8e3, 6e4, 3e5, 1e6)[quadratic:]:
            mesh = tubes.saved(options.folder, count, quadratic)
            command = (
                [sys.executable, options.script, mesh, out]
                if script
                else job(mesh, "-o", out, material=flaws)
            )
            (run,) = measure({f"{label}, {count:g}": command}, 2).values()
            risk = float(run.output) if script else json.loads(run.output)["risk"][0]
            points.append((run.seconds, abs(risk / exact - 1)))
            show("error", risk / exact - 1)
        style = {"color": COLOURS[1 if script else 0], "marker": "^" if quadratic else "s"}
        axes.loglog(*zip(*points, strict=True), linestyle="--" if script else "-", label=label, **style)
    axes.set(xlabel="Time of the whole process (s)", ylabel="Relative error of the volume risk")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([0.5, 1, 2, 5, 10], minor=False)
    axes.xaxis.set_minor_formatter("")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    save_figure(figure, HERE.parent / "docs" / "images" / "error_time.png")


if __name__ == "__main__":
    parts = {
        each.__name__: each for each in (start, process, kernel, threads, histories, life, cells, accuracy)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default all")
    parser.add_argument("--folder", type=Path, default=Path("out/benchmarks"), help="needs 4 GB")
    parser.add_argument("--srlife", metavar="PYTHON")
    parser.add_argument("--script", type=Path, default=HERE / "one_point.py")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(Path(fepost.__file__).parent, quiet=1)  # as pip does when it installs
    for chosen in arguments.parts or parts:
        print(f"\n{chosen}: {parts[chosen].__doc__}", flush=True)
        parts[chosen](arguments)
