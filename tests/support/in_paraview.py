"""Runs in pvpython: PLUGIN EXAMPLES FOLDER. Leaves what it finds in FOLDER/found.json."""

import inspect
import json
import sys
from pathlib import Path

from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

plugin, examples, folder = map(Path, sys.argv[1:])
inspect.getargspec = inspect.getfullargspec
simple.LoadPlugin(str(plugin), ns=globals())
FailureProbability = globals()["FailureProbability"]


def describe(source):
    grid = servermanager.Fetch(source)
    risk, total = (
        grid.GetCellData().GetArray("risk"),
        grid.GetFieldData().GetArray("total_failure_probability"),
    )
    data = (grid.GetPointData(), grid.GetCellData())
    return {
        "total": total and total.GetValue(0),
        "risk": risk and float(vtk_to_numpy(risk).sum()),
        "cells": grid.GetNumberOfCells(),
        "bounds": grid.GetBounds(),
        "arrays": [each.GetArrayName(i) for each in data for i in range(each.GetNumberOfArrays())],
    }


def applied(result, **panel):
    messages, usual = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    vtkOutputWindow.SetInstance(messages)
    simple.SetProperties(result, **panel)
    result.UpdatePipeline(0.0)
    description = describe(result)
    vtkOutputWindow.SetInstance(usual)
    return {**description, "messages": messages.GetOutput()}


def steps(reader):
    merged, described = simple.MergeBlocks(Input=reader), []
    reader.UpdatePipelineInformation()
    for time in reader.GetProperty("TimestepValues")[:]:
        merged.UpdatePipeline(time)
        described.append({"time": time, **describe(merged)})
    return described


found, exodus, job = {}, [str(examples / "overpack.e")], str(examples / "overpack.toml")
units = {"LengthUnit": "mm", "StressUnit": "MPa"}
panel = {**units, "Material": "alumina-hip-brine", "ServiceTime": "1000 yr", "SymmetryPlanes": "x=0, y = 0"}

result = FailureProbability(Input=simple.OpenDataFile(str(examples / "overpack.vtu")))
found["empty panel"] = applied(result)
found["vtu"] = applied(result, **panel)
view = simple.CreateRenderView()
simple.ColorBy(simple.Show(result, view), ("POINTS", "surface_risk_per_mm2"))
simple.GetColorTransferFunction("surface_risk_per_mm2").RescaleTransferFunction(
    0, result.PointData["surface_risk_per_mm2"].GetRange()[1] / 100
)
view.CameraPosition, view.CameraFocalPoint = [-1, -1, 1], [0, 0, 0]
simple.ResetCamera(view)
simple.SaveScreenshot(str(folder / "filter.png"), view, ImageResolution=[600, 600])
found["bad time"] = applied(result, ServiceTime="1,000 yr")

found["ioss"] = applied(
    FailureProbability(Input=simple.IOSSReader(FileName=exodus)), **panel, StressArray="stress_xx"
)
found["legacy exodus"] = applied(
    FailureProbability(Input=simple.ExodusIIReader(FileName=exodus)), JobFile=job
)
reader = simple.IOSSReader(FileName=exodus)
reader.UpdatePipelineInformation()
reader.SideSets = reader.SideSets.Available
found["filtered exodus"] = applied(FailureProbability(Input=simple.GenerateIds(Input=reader)), JobFile=job)

cubes = simple.XMLMultiBlockDataReader(FileName=[str(folder / f"cubes{step}.vtm") for step in (0, 1)])
found["blocks"] = applied(
    FailureProbability(Input=cubes),
    **units,
    MaterialFile=str(folder / "material.toml"),
    ServiceTime="0 s",
    LoadFactor="2",
)

for name in ("out.vtu", "out.pvtu", "out.pvd", "single.pvd", "out.e"):
    found[name] = steps(simple.OpenDataFile(str(folder / name)))
found["out.e, legacy"] = steps(simple.ExodusIIReader(FileName=[str(folder / "out.e")]))
(folder / "found.json").write_text(json.dumps(found))
