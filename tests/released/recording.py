"""What a program can see of fepost on its examples: JSON, arrays, flags and signatures.

`python tests/released/recording.py FILE.json` records the installed release. A release's record is never rewritten.
"""

import contextlib
import inspect
import io
import json
import re
import shlex
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pyvista

import fepost
from fepost.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
BAR = "examples_meshes/bend_bar.toml"
LAB = "examples_meshes/lab"
ALUMINA = "--material alumina-hip-brine"
SPECIMEN = '--width "4 mm" --height "3 mm" --inner-span "20 mm" --outer-span "40 mm"'
COMMANDS = [
    "run examples_meshes/overpack.toml",
    "run examples_meshes/overpack.toml --results examples_meshes/overpack.e --criterion shetty --samples 0",
    "run examples_meshes/overpack_dry_inside.toml",
    f"run {BAR} --compare-criteria --target 1e-4",
    f'run {BAR} --crack-face-pressure "10 MPa" --factor 1.2 --samples 0',
    "run tests/stored/1/job.toml",
    "info examples_meshes/overpack.e",
    "info examples_meshes/overpack.vtu",
    "materials",
    "materials alumina-hip-brine",
    f"fit strength {LAB}/strengths.csv",
    f"fit strength {LAB}/origins.csv {SPECIMEN}",
    f"fit lifetime {LAB}/lifetimes.csv --inert {LAB}/strengths.csv {SPECIMEN} --kind surface",
    f"fit rate {LAB}/stress-rates.csv --inert {LAB}/strengths.csv",
    f'fit notched {LAB}/notched.csv --load "45 N" --span "40 mm" --width "4 mm" --height "5 mm" '
    '--notch "2 mm" --youngs-modulus "380 GPa" --toughness "4 MPa m^0.5"',
    f'calc allowable-stress {ALUMINA} --time "1000 yr" --probability 1e-3 --area "4 m^2"',
    f'calc failure-probability {ALUMINA} --time "1000 yr" --stress "40 MPa"',
    f'calc life {ALUMINA} --stress "80 MPa" --probability 1e-3 --ratio -1 --period "0.02 s"',
    'calc scale-strength --material alumina-pnc --to-size "0.472 m^3"',
    'calc bend-to-tension --material alumina-pnc --stress "103.44 MPa"',
    'calc cyclic-life --n 20 --static-life "100 h" --ratio 0.1',
    f'calc hole {ALUMINA} --radius "2 mm" --length "140 mm" --stress "10 MPa" --time "1000 yr"',
    f'calc bar-with-hole {ALUMINA} --radius "0.2 mm" --time "0 s" --probability 0.5',
    'calc calibrate-durability --stress-ratio 0.96 --life "5000 s"',
    "calc durability --stress-ratio 0.7 --A 67.955",
    'calc durability-ratio --life "150 yr" --A 67.955',
    "design tests/stored/1/study.toml --cache {scratch}",
    "design examples_meshes/overpack_study.toml --cache {scratch}",
    "paraview install --folder {scratch}",
]


def _printed(words):
    out = io.StringIO()
    with contextlib.chdir(ROOT), contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue()


def json_of(command):
    with tempfile.TemporaryDirectory() as scratch:
        status, text = _printed([word.format(scratch=scratch) for word in shlex.split(command)] + ["--json"])
    for folder, name in ((scratch, "SCRATCH"), (Path(fepost.__file__).parent, "PACKAGE"), (ROOT, "ROOT")):
        text = text.replace(str(folder), name)
    return {"status": status, "json": json.loads(text)}


def _digest(values):
    """Shape, type, and sums that change with any value and with their order."""
    values = np.asarray(values)
    found = {"shape": list(values.shape), "type": values.dtype.kind}
    if values.dtype.kind in "fi" and values.size:
        sizes = np.abs(values.astype(float).ravel())
        found["sums"] = [sizes.sum(), sizes.max(), sizes @ np.linspace(0, 1, sizes.size)]
    return found


def _arrays_of_grid(grid):
    places = {"point": grid.point_data, "cell": grid.cell_data, "field": grid.field_data}
    found = {place: {name: _digest(data[name]) for name in data} for place, data in places.items()}
    found["field"]["fepost_metadata"] = json.loads(bytes(grid.field_data["fepost_metadata"]))
    return found | {"points": _digest(grid.points), "cells": _digest(grid.cell_connectivity)}


def arrays_of(job, name):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        _printed(["run", job, "--samples", "0", "-o", str(path)])
        if path.suffix == ".e":
            with netCDF4.Dataset(path) as file:
                file.set_auto_mask(False)
                return {
                    key: netCDF4.chartostring(each[:]).tolist()
                    if key.startswith("name")
                    else _digest(each[:])
                    for key, each in file.variables.items()
                }
        if path.suffix == ".vtu":
            return _arrays_of_grid(pyvista.read(path))
        steps = re.findall(r'timestep="(.*?)".*?file="(.*?)"', path.read_text())
        return {time: _arrays_of_grid(pyvista.read(path.parent / file)) for time, file in steps}


def flags_of(*command):
    """The flags in a command's help, and those of its subcommands."""
    text = _printed([*command, "--help"])[1]
    headings = re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE)
    found = {flag: True for heading in headings for flag in re.findall(r"(?<![\w-])--?[\w-]+", heading)}
    return found | {
        name: flags_of(*command, name) for name in re.findall(r"^    ([a-z-]+)(?:  |$)", text, re.M)
    }


def _parameters(function):
    found = {}
    for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        if each.kind is each.VAR_KEYWORD:
            continue
        found[name] = {"place": place} if each.kind is not each.KEYWORD_ONLY else {}
        if each.default is not each.empty:
            found[name]["default"] = repr(each.default)
    return found


def _members(instance):
    names = [name for name in dir(instance) if not name.startswith("_") or name == "_repr_html_"]
    return {
        name: _parameters(member) if inspect.ismethod(member := getattr(instance, name)) else True
        for name in names
    }


def signatures():
    found = {}
    for module in map(import_module, ("fepost", "fepost.calc", "fepost.fitting")):
        exported = {name: getattr(module, name) for name in module.__all__}
        found[module.__name__] = {
            name: _parameters(each) if inspect.isfunction(each) else True for name, each in exported.items()
        }
    with contextlib.chdir(ROOT), tempfile.TemporaryDirectory() as scratch:
        proved = {"proof": {"factor": 2, "duration": "1 s"}, "target": 1e-3, "times": "1 yr", "samples": 20}
        run = fepost.assess(
            "examples_meshes/bend_bar.vtu",
            material="alumina-hip-brine",
            length_unit="mm",
            stress_unit="MPa",
            **proved,
        )
        sphere = {"shape": "sphere", "inner_radius": "100 mm", "youngs_modulus": "380 GPa"}
        study = fepost.design_wall(
            {"material": "alumina-hip-brine", "life": "1 yr", "target": 1e-3, "wall": ["2 mm", "60 mm"]}
            | {"container": sphere, "load": {"internal_pressure": "10 MPa"}, "cache": scratch}
        )
        bar = {"width": "4 mm", "height": "3 mm", "kind": "surface"}
        fit = fepost.fit_strength(f"{LAB}/strengths.csv", **bar, inner_span="20 mm", outer_span="40 mm")
        hole = fepost.calc.hole(
            "alumina-hip-brine", radius="2 mm", length="9 mm", stress="10 MPa", time="1 s"
        )
        results = {
            "run": run,
            "population": run.populations[0],
            "hot spot": run.hot_spots[0],
            "proof": run.proof,
        }
        results |= {
            "bounds": run.bounds,
            "study": study,
            "design": study.governing,
            "wall": study.governing.shown,
        }
        results |= {"fit": fit, "hole": hole}
        found |= {name: _members(each) for name, each in results.items()}
    found["material"] = fepost.load_material("alumina-hip-brine").model_dump(mode="json")
    return found


PARTS = {
    **{f"fepost {command}": partial(json_of, command) for command in COMMANDS},
    **{
        f"arrays of overpack{end}": partial(arrays_of, "examples_meshes/overpack.toml", f"a{end}")
        for end in (".vtu", ".e")
    },
    "arrays of bend_bar.pvd": partial(arrays_of, BAR, "a.pvd"),
    "flags": flags_of,
    "signatures": signatures,
}

if __name__ == "__main__":
    record = {name: part() for name, part in PARTS.items()}
    lines = [f"{json.dumps(name)}: {json.dumps(each, ensure_ascii=False)}" for name, each in record.items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
