"""Draw the pictures of the README, output.md and paraview.md from the example overpack.

Usage: python docs/images/make_pictures.py
Needs Debian's chromium, paraview, python3-paraview, xvfb and xdotool.
"""

import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import fepost
from fepost.output.view.pictures import View, render
from fepost.paraview.install import install

HERE = Path(__file__).resolve().parent
JOB = HERE.parents[1] / "examples_meshes" / "overpack.toml"

IN_PARAVIEW = """
import inspect
inspect.getargspec = inspect.getfullargspec
from paraview.simple import *
LoadPlugin({plugin!r}, ns=globals())
reader = XMLUnstructuredGridReader(registrationName="overpack.vtu", FileName=[{results!r}])
result = FailureProbability(
    Input=reader, LengthUnit="mm", StressUnit="MPa", SymmetryPlanes="x=0, y=0",
    Material="alumina-hip-brine", ServiceTime="1000 yr",
)
view = GetActiveViewOrCreate("RenderView")
view.UseColorPaletteForBackground, view.Background = 0, [1, 1, 1]
view.OrientationAxesLabelColor = [0, 0, 0]
shown = Show(result, view)
shown.Ambient, shown.Diffuse = 0.2, 0.75
ColorBy(shown, ("POINTS", "surface_risk_per_mm2"))
colours = GetColorTransferFunction("surface_risk_per_mm2")
colours.RGBPoints = [1e-14, 0.9, 0.9, 0.92, 1e-12, 1, 0.85, 0.46, 1e-10, 0.99, 0.3, 0.16, 1e-8, 0.5, 0, 0.15]
colours.ColorSpace, colours.UseLogScale = "Lab", 1
shown.SetScalarBarVisibility(view, True)
bar = GetScalarBar(colours, view)
bar.TitleColor = bar.LabelColor = [0, 0, 0]
bar.ScalarBarLength = 0.6
total = PythonAnnotation(Input=result, ArrayAssociation="Field Data")
total.Expression = "'Failure probability: %.3g' % total_failure_probability[0]"
label = Show(total, view)
label.Color, label.FontSize = [0, 0, 0], 18
Render(view)
view.CameraPosition, view.CameraFocalPoint, view.CameraViewUp = [-1, -1, 1.1], [0, 0, 0], [0, 0, 1]
ResetCamera(view)
SetActiveSource(result)
Render(view)
open({ready!r}, "w").close()
"""

# Runs on the virtual screen: start ParaView, wait for its script, and photograph the window.
PHOTOGRAPH = """
import pathlib, subprocess, sys, time
from PIL import ImageGrab
script, ready, picture = sys.argv[1:]
with subprocess.Popen(["paraview", "--script", script]) as window:
    for _ in range(90):
        time.sleep(0 if pathlib.Path(ready).exists() else 1)
    for action in (
        "search --onlyvisible --name ^ParaView.5 windowsize 1300 1100",
        "mousemove 294 600 mousedown 1 mousemove 350 600 sleep 1 mousemove 460 600 mouseup 1",
        "mousemove 175 471 mousedown 1 mousemove 175 400 sleep 1 mousemove 175 260 mouseup 1",
    ):
        time.sleep(4)
        subprocess.run(["xdotool", *action.split()])
    time.sleep(4)
    ImageGrab.grab().save(picture)
    window.kill()
"""

SETTINGS = "[General]\nGeneralSettings.ShowWelcomeDialog=false\n"


def overpack(result: fepost.Assessment, folder: Path) -> None:
    result.save(folder / "overpack.vtu")
    images, reason = render(folder / "overpack.vtu", -1, [View(None, True), View(None, True, close_up=True)])
    if None in images:
        raise SystemExit(reason)
    whole, close = (Image.open(io.BytesIO(image)) for image in images)
    both = Image.new("RGB", (1800, 900), "white")
    both.paste(whole.crop((0, 0, 800, 850)))
    both.paste(close.crop((200, 130, 980, 800)), (800, 130))
    both.paste(whole.crop((990, 130, 1200, 800)), (1590, 130))
    both.paste(whole.crop((600, 850, 1200, 900)), (1190, 850))
    both.save(HERE / "overpack.png")


def report(result: fepost.Assessment, folder: Path) -> None:
    result.report(folder / "report.html")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--hide-scrollbars", "--window-size=1040,1615"]
    flags += [f"--user-data-dir={folder / 'profile'}", f"--screenshot={HERE / 'report.png'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    subprocess.run(["chromium", *flags, folder / "report.html"], check=True, capture_output=True)


def paraview(folder: Path) -> None:
    script, ready = folder / "script.py", folder / "ready"
    results = JOB.with_suffix(".vtu")
    script.write_text(IN_PARAVIEW.format(plugin=str(install(folder)), results=str(results), ready=str(ready)))
    settings = folder / "ParaView" / "ParaView5.11.0.ini"
    settings.parent.mkdir()
    settings.write_text(SETTINGS)
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1300x1100x24 -noreset"]
    command = [*screen, sys.executable, "-c", PHOTOGRAPH, script, ready, HERE / "paraview.png"]
    subprocess.run(
        command, check=True, env={**os.environ, "PATH": os.defpath, "XDG_CONFIG_HOME": str(folder)}
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        assessment = fepost.run(JOB)
        overpack(assessment, Path(scratch))
        report(assessment, Path(scratch))
        paraview(Path(scratch))
