"""Everything that an assessment, a fit or a study gives, in this process and in another."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from unittest import mock

TESTS = Path(__file__).resolve().parents[1]


def outputs(result, folder, endings):
    """Its numbers and texts, and the bytes of its plot, its report and a file of each ending."""
    folder.mkdir()
    found = {"dict": result.to_dict(), "text": str(result), "notebook": result._repr_html_()}
    found |= {"codes": [each.code for each in result.warnings], "plot": result.plot()._repr_png_()}
    if hasattr(result, "material"):
        found["material"] = result.material.model_dump()
    if hasattr(result, "to_pyvista"):
        found["risk"] = result.to_pyvista()["risk"].tolist()
    for ending in endings:
        result.save(folder / f"out{ending}")
    # The 3-D pictures take seconds each, and show only the fields, which are compared here anyway.
    with mock.patch("fepost.output.view.pictures._PROGRAM", ""):
        result.report(folder / "out.html")
    drawing = re.compile(rb'svg\+xml;base64,[^"]*')  # holds the time of day, and random names
    files = [path for path in folder.rglob("*") if path.is_file()]
    return found | {
        path.relative_to(folder).as_posix(): drawing.sub(b"", path.read_bytes()) for path in files
    }


def outputs_elsewhere(results, folder, endings):
    """The `outputs` of each result, after a pickle has taken it to a new process that works in `folder`."""
    folder.mkdir()
    (folder / "results.pickle").write_bytes(pickle.dumps((results, endings)))
    path = os.pathsep.join([str(TESTS.parent), str(TESTS)])
    command = [sys.executable, "-m", "support.other_process"]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": path}, check=True)
    return pickle.loads((folder / "outputs.pickle").read_bytes())


if __name__ == "__main__":
    results, endings = pickle.loads(Path("results.pickle").read_bytes())
    found = [outputs(each, Path(str(number)), endings) for number, each in enumerate(results)]
    Path("outputs.pickle").write_bytes(pickle.dumps(found))
