"""The ParaView filter "Failure Probability". `fepost paraview install` places this file.

It runs in ParaView's own Python, which cannot import fepost. It hands the data to the fepost program and
shows what comes back.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from html import escape
from importlib import import_module
from typing import Any

from paraview.util.vtkAlgorithm import VTKPythonAlgorithmBase, smdomain, smhint, smproperty, smproxy
from vtkmodules.vtkCommonCore import vtkDoubleArray, vtkOutputWindow, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkMultiBlockDataSet, vtkUnstructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOXML import vtkXMLMultiBlockDataWriter, vtkXMLUnstructuredGridReader
from vtkmodules.vtkParallelCore import vtkMultiProcessController

for module in ("vtkIOIOSS", "vtkIOExodus", "vtkIOParallelExodus"):  # or the readers show no methods
    with suppress(ImportError):
        import_module(f"vtkmodules.{module}")

PROGRAM: list[str] = ["fepost"]
MATERIALS: list[str] = []
CRITERIA: list[str] = []

UNSET = "(not set)"
GEOMETRIES = ["solid", "axisymmetric", "plane-stress", "plane-strain"]
VTK_FILES = (".vtu", ".pvtu", ".pvd", ".vtm", ".vtk")
SETS = re.compile(r"(side|node|face|edge|element)[ _]sets", re.IGNORECASE)


class Refusal(Exception):
    """A cause and its remedy, for the user."""


# ---- What the filter's input is


def upstream(algorithm: Any) -> list[Any]:
    """The filters above this one, nearest first, and their source."""
    found = []
    while algorithm.GetNumberOfInputPorts() and algorithm.GetNumberOfInputConnections(0):
        algorithm = algorithm.GetInputAlgorithm(0, 0)
        found += [] if algorithm.IsA("vtkPVPostFilter") else [algorithm]
    return found


def exodus_reader(source: Any) -> Any:
    reader = source.GetReader() if source.IsA("vtkFileSeriesReader") else source
    return reader if reader.IsA("vtkIOSSReader") or reader.IsA("vtkExodusIIReader") else None


def has_all_blocks(reader: Any) -> bool:
    if reader.IsA("vtkIOSSReader"):
        selection = reader.GetElementBlockSelection()
        return bool(selection.GetNumberOfArraysEnabled() == selection.GetNumberOfArrays())
    names = map(reader.GetElementBlockArrayName, range(reader.GetNumberOfElementBlockArrays()))
    return all(reader.GetElementBlockArrayStatus(name) for name in names)


def file_of(source: Any) -> str | None:
    """The file that a reader shows whole, if fepost reads it too. The file has what ParaView leaves out."""
    exodus = exodus_reader(source)
    if exodus and not has_all_blocks(exodus):
        return None
    if hasattr(source, "GetNumberOfFileNames"):
        names = [source.GetFileName(index) for index in range(source.GetNumberOfFileNames())]
    else:
        names = [source.GetFileName()] if source.IsA("vtkPVDReader") else []
    if exodus and len({re.sub(r"(-s\d+)?(\.\d+\.\d+)?$", "", name) for name in names}) == 1:
        return None if re.search(r"\.cgns", names[0], re.IGNORECASE) else min(names)
    return names[0] if len(names) == 1 and names[0].lower().endswith(VTK_FILES) else None


def leaves(data: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The named data sets of any composite, without the sets that repeat parts of Exodus blocks."""
    if data is None or SETS.fullmatch(name):
        return
    if data.IsA("vtkPartitionedDataSetCollection"):
        tree, sets = data.GetDataAssembly(), set()
        for node in tree.GetChildNodes(0, False) if tree else []:
            sets |= set(tree.GetDataSetIndices(node)) if SETS.fullmatch(tree.GetNodeName(node)) else set()
        count = data.GetNumberOfPartitionedDataSets()
        children = {index: data.GetPartitionedDataSet(index) for index in range(count) if index not in sets}
    elif data.IsA("vtkPartitionedDataSet"):
        for index in range(data.GetNumberOfPartitions()):
            yield from leaves(data.GetPartition(index), name)
        return
    elif data.IsA("vtkMultiBlockDataSet"):
        children = {index: data.GetBlock(index) for index in range(data.GetNumberOfBlocks())}
    elif data.IsA("vtkDataSet"):
        yield from [(name, data)] if data.GetNumberOfCells() else []
        return
    else:
        raise Refusal(f"A {data.GetClassName()} is no finite-element result. Apply Merge Blocks first.")
    for index, child in children.items():
        yield from leaves(child, data.GetMetaData(index).Get(data.NAME()) or name)


def undo_displacement(grid: Any, reader: Any) -> None:
    """Move the points back: Exodus readers add the displacement, but fepost needs the mesh as built."""
    support = import_module("vtkmodules.util.numpy_support")  # it has no type hints

    if reader.IsA("vtkIOSSReader"):
        selection = reader.GetNodeBlockFieldSelection()
        names = [selection.GetArrayName(index) for index in range(selection.GetNumberOfArrays())]
    else:
        names = [
            reader.GetPointResultArrayName(index) for index in range(reader.GetNumberOfPointResultArrays())
        ]
    arrays = [grid.GetPointData().GetArray(name) for name in names if name.lower().startswith("dis")]
    arrays = [array for array in arrays if array is None or array.GetNumberOfComponents() in (2, 3)]
    if not reader.GetApplyDisplacements() or not arrays:
        return
    if len(arrays) > 1 or arrays[0] is None:
        raise Refusal("The reader may have displaced the mesh. Untick its Apply Displacements.")
    scale = reader.GetDisplacementMagnitude() if hasattr(reader, "GetDisplacementMagnitude") else 1.0
    positions = support.vtk_to_numpy(grid.GetPoints().GetData()).astype(float)
    moved = support.vtk_to_numpy(arrays[0])
    positions[:, : moved.shape[1]] -= scale * moved
    points = vtkPoints()
    points.SetData(support.numpy_to_vtk(positions, deep=True))
    grid.SetPoints(points)


def split_rows(data: Any) -> None:
    """Exodus readers take stress_xx and stress_xy for a vector stress_x. Give the components back."""
    names = [data.GetArrayName(index) or "" for index in range(data.GetNumberOfArrays())]
    for name in names:
        row = data.GetArray(name)
        if not re.search(r"_[xyzr]$", name) or row is None or row.GetNumberOfComponents() not in (2, 3):
            continue
        for component, axis in enumerate("rz" if name[-1] == "r" else "xyz"[: row.GetNumberOfComponents()]):
            is_padding = component == 2 and row.GetRange(2) == (0, 0)
            if is_padding and (name[:-1] + "z" + name[-1] in names or name[:-1] + "yz" not in names):
                continue
            column = vtkDoubleArray()
            column.SetName(name + axis)
            column.SetNumberOfTuples(row.GetNumberOfTuples())
            column.CopyComponent(0, row, component)
            data.AddArray(column)
        data.RemoveArray(name)


def export(data: Any, exodus: Any, path: str) -> None:
    """Write the data as one block for each name. fepost joins blocks where their faces meet."""
    blocks = vtkMultiBlockDataSet()
    for index, (name, leaf) in enumerate(leaves(data)):
        grid = vtkUnstructuredGrid()
        if not leaf.IsA("vtkUnstructuredGrid"):
            conversion = vtkAppendFilter()
            conversion.AddInputData(leaf)
            conversion.Update()
            leaf = conversion.GetOutput()
        grid.ShallowCopy(leaf)
        if exodus:
            undo_displacement(grid, exodus)
            split_rows(grid.GetPointData())
            split_rows(grid.GetCellData())
            grid.GetFieldData().Initialize()
        blocks.SetBlock(index, grid)
        if name:
            blocks.GetMetaData(index).Set(blocks.NAME(), re.sub(r"^Unnamed block ID: (\d+).*", r"\1", name))
    if not blocks.GetNumberOfBlocks():
        raise Refusal("The input has no cells. Choose another.")
    writer = vtkXMLMultiBlockDataWriter()
    writer.SetFileName(path)
    writer.SetInputData(blocks)
    writer.SetCompressorTypeToNone()
    if not writer.Write() or writer.GetErrorCode():
        raise Refusal(f"Cannot write {path}. Free some space there.")


# ---- The fepost program


def run_fepost(words: list[str]) -> dict[str, Any]:
    """What `fepost run ... --json` prints. ParaView's Python and libraries are kept from it."""
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONHOME", "PYTHONPATH")}
    for key in {"LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"} & set(environment):
        folders = environment[key].split(os.pathsep)
        environment[key] = os.pathsep.join(each for each in folders if "paraview" not in each.lower())
    environment["PYTHONIOENCODING"] = "utf-8"
    try:
        done = subprocess.run(
            [*PROGRAM, "run", "--json", *words],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
    except OSError as error:
        raise Refusal(
            f"Cannot start {PROGRAM[0]}: {error.strerror}. Run `fepost paraview install` again."
        ) from None
    if done.returncode not in (0, 3):  # 3: done, but the target is missed
        raise Refusal(
            done.stderr.split("Error: ", 1)[-1].strip() or f"fepost ended with status {done.returncode}."
        )
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def show(result: dict[str, Any], output: Any, warnings: list[str]) -> None:
    """The total and the warnings go to Output Messages; the warnings also into the field data."""
    window, texts = vtkOutputWindow.GetInstance(), vtkStringArray()
    time, probability = max(zip(result["times_s"], result["failure_probability"]))  # noqa: B905
    window.DisplayText(f"fepost: failure probability {probability:.4g} after {time:.4g} s\n")
    if result.get("meets_target") is False:
        warnings = [*warnings, f"The target of {result['target']:g} is missed."]
    texts.SetName("warnings")
    for warning in warnings + result["warnings"]:
        window.DisplayWarningText(f"fepost: {warning}\n")
        texts.InsertNextValue(warning)
    output.GetFieldData().AddArray(texts)


# ---- The panel


def setting(name: str, about: str, inside: str = "", default: str = "") -> Any:
    """One text of the panel, kept in `settings` under its name."""

    def keep(self: Any, value: str | None) -> None:
        self.settings[name] = "" if value == UNSET else (value or "").strip()
        self.Modified()

    return smproperty.xml(
        f'<StringVectorProperty name="{name}" command="set_{name}" number_of_elements="1" '
        f'default_values="{default}">{inside}<Documentation>{escape(about)}</Documentation>'
        "</StringVectorProperty>"
    )(keep)


def choice(name: str, about: str, options: list[str]) -> Any:
    strings = "".join(f'<String value="{escape(option)}"/>' for option in [UNSET, *options])
    return setting(name, about, f'<StringListDomain name="list">{strings}</StringListDomain>', UNSET)


TOML = '<FileListDomain name="files"/><Hints><FileChooser extensions="toml" file_description="TOML"/></Hints>'
ARRAYS = (
    f'<ArrayListDomain name="arrays" none_string="{UNSET}">'
    '<RequiredProperties><Property name="Input" function="Input"/></RequiredProperties></ArrayListDomain>'
)
PANEL = {
    "Stress": {
        "StressArray": setting("StressArray", "Where not set, fepost finds the stress.", ARRAYS, UNSET),
        "Location": choice(
            "Location", "Which to take, where there are several.", ["node", "cell", "integration-point"]
        ),
        "Step": setting("Step", "The result's step, counted from 0. Where not set, the last one."),
        "LengthUnit": choice("LengthUnit", "Of the coordinates.", ["mm", "m", "cm", "um", "in"]),
        "StressUnit": choice("StressUnit", "Of the stress array.", ["MPa", "Pa", "kPa", "GPa", "psi", "ksi"]),
    },
    "Part": {
        "Geometry": choice("Geometry", "Needed for a 2-D mesh.", GEOMETRIES),
        "Axis": choice("Axis", "Of an axisymmetric model.", ["x", "y", "z"]),
        "Thickness": setting("Thickness", "Of a plane model, with its unit: 1 mm"),
        "SymmetryPlanes": setting("SymmetryPlanes", "Each doubles the part and is no surface: x=0, y=0"),
        "Copies": setting("Copies", "How many identical parts or sectors there are."),
    },
    "Material and service": {
        "Material": choice("Material", "A built-in material.", MATERIALS),
        "MaterialFile": setting("MaterialFile", "A material file, in place of a built-in one.", TOML),
        "Criterion": choice("Criterion", "Where not set, pia.", CRITERIA),
        "ServiceTime": setting("ServiceTime", "With its unit: 1000 yr"),
        "LoadFactor": setting("LoadFactor", "Multiplies the stress. Where not set, 1."),
    },
    "Everything else": {
        "JobFile": setting(
            "JobFile", "Gives whatever is not set above. The input replaces its result file.", TOML
        ),
    },
}
FLAGS = {
    "Location": "location",
    "LengthUnit": "length-unit",
    "StressUnit": "stress-unit",
    "Geometry": "geometry",
    "Axis": "axis",
    "Thickness": "thickness",
    "Copies": "copies",
    "Material": "material",
    "MaterialFile": "material",
    "Criterion": "criterion",
    "ServiceTime": "time",
    "LoadFactor": "factor",
}


def flags(settings: dict[str, str], exodus: bool) -> list[str]:
    """The panel as the flags of `fepost run`."""
    needed = {
        "Length Unit": settings["LengthUnit"],
        "Stress Unit": settings["StressUnit"],
        "Material": settings["Material"] or settings["MaterialFile"],
        "Service Time": settings["ServiceTime"],
    }
    if not settings["JobFile"] and not all(needed.values()):
        raise Refusal(f"Set {', '.join(name for name in needed if not needed[name])}; or give a Job File.")
    if settings["Material"] and settings["MaterialFile"]:
        raise Refusal("Both Material and Material File are set. Keep one.")
    words = [f"--{flag}={settings[name]}" for name, flag in FLAGS.items() if settings[name]]
    planes = re.split(r"(?i)[,; ]+(?=[xyz])", settings["SymmetryPlanes"])
    words += [f"--symmetry-plane={plane}" for plane in planes if plane]
    if settings["StressArray"]:  # any one component, or ParaView's name for several, stands for the tensor
        ending = r"_([xyzrt]{2}|[123]_?[123]" + ("|[xyzr]?)$" if exodus else ")$")
        words.append("--stress=" + re.sub(ending, "", settings["StressArray"], flags=re.IGNORECASE))
    return words


def with_panel(algorithm: Any) -> Any:
    """Give the class its settings. ParaView orders them by the names of the attributes."""
    for number, (group, settings) in enumerate(PANEL.items()):
        for place, (name, keep) in enumerate(settings.items()):
            setattr(algorithm, f"panel_{number}_{place}", keep)
            setattr(algorithm, f"set_{name}", lambda self, value, keep=keep: keep(self, value))
        members = "".join(f'<Property name="{name}"/>' for name in settings)
        xml = smproperty.xml(f'<PropertyGroup label="{group}">{members}</PropertyGroup>')
        setattr(algorithm, f"panel_{number}_group", xml(lambda self: None))
    return algorithm


@smproxy.filter(name="FailureProbability", label="Failure Probability")
@smhint.xml('<ShowInMenu category="fepost"/>')
@smproperty.input(name="Input")
@smdomain.datatype(dataTypes=["vtkDataSet", "vtkCompositeDataSet"], composite_data_supported=True)
@with_panel
class FailureProbability(VTKPythonAlgorithmBase):  # type: ignore[misc]  # ParaView has no type hints
    """Failure probability of a brittle part from its stress field, computed by fepost."""

    def __init__(self) -> None:
        super().__init__(
            nInputPorts=1, nOutputPorts=1, inputType="vtkDataObject", outputType="vtkUnstructuredGrid"
        )
        self.settings = {name: "" for settings in PANEL.values() for name in settings}

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        """The result does not follow the animation, which starts at a step that is often unloaded."""
        for key in (Pipeline.TIME_STEPS(), Pipeline.TIME_RANGE()):
            outputs.GetInformationObject(0).Remove(key)
        return 1

    def RequestUpdateExtent(self, request: Any, inputs: Any, outputs: Any) -> int:
        given = inputs[0].GetInformationObject(0)
        if times := given.Get(Pipeline.TIME_STEPS()):
            try:
                given.Set(Pipeline.UPDATE_TIME_STEP(), times[self.step(len(times))])
            except Refusal:  # RequestData says so
                given.Set(Pipeline.UPDATE_TIME_STEP(), times[-1])
        return 1

    def step(self, count: int) -> int:
        try:
            return range(count)[int(self.settings["Step"] or -1)]
        except (ValueError, IndexError):
            raise Refusal(
                f"There is no Step {self.settings['Step']}. Give one from 0 to {count - 1}."
            ) from None

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        output = vtkUnstructuredGrid.GetData(outputs)
        output.Initialize()
        try:
            with tempfile.TemporaryDirectory(prefix="fepost-") as folder:
                self.assess(inputs[0].GetInformationObject(0), output, folder)
        except (Refusal, OSError) as error:
            vtkOutputWindow.GetInstance().DisplayErrorText(f"fepost: {error}\n")
        return 1

    def assess(self, given: Any, output: Any, folder: str) -> None:
        controller = vtkMultiProcessController.GetGlobalController()
        if controller and controller.GetNumberOfProcesses() > 1:
            raise Refusal(
                "Each process of this server holds only a piece. Use `fepost run`, and open its output."
            )
        above = upstream(self)
        exodus, job = exodus_reader(above[-1]), self.settings["JobFile"]
        words, warnings = flags(self.settings, exodus is not None), []
        results = file_of(above[0]) if len(above) == 1 else None
        if results is None:
            results = os.path.join(folder, "input.vtm")
            export(given.Get(vtkDataObject.DATA_OBJECT()), exodus, results)
            count = len(given.Get(Pipeline.TIME_STEPS()) or [0])
            step = self.step(count)
            if count > 1:
                warnings.append(
                    f"Only step {step} of the input's steps 0 to {count - 1} was assessed. For a history, "
                    "or to learn whether another step has more tension, apply the filter to the reader."
                )
        elif self.settings["Step"]:
            words.append(f"--step={self.settings['Step']}")
        results, fields = os.path.abspath(results), os.path.join(folder, "fields.vtu")
        words += [os.path.abspath(job), f"--results={results}"] if job else [results]
        result = run_fepost([*words, "-o", fields])
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(fields)
        reader.Update()
        output.ShallowCopy(reader.GetOutput())
        show(result, output, warnings)
