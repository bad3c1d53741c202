"""3-D pictures, drawn in a process of their own: without OpenGL, VTK ends the process that calls it."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from fepost.base.errors import InputError


class View(NamedTuple):
    """One picture. Without an array, it shows the main one."""

    array: str | None
    cut: bool
    close_up: bool = False


_TIME_LIMIT_S = 1800
_NO_OPENGL = "Nothing here can render in 3-D. Install OpenGL's libraries (on Debian: libegl1 or libosmesa6)."
_PROGRAM = (
    "import json, sys; sys.path[:], *task = json.load(sys.stdin); "
    "from fepost.output.view.pictures import _draw; _draw(*task)"
)


def _draw(source: str, time_index: int, views: list[View], folder: str) -> None:
    """The other process: leaves a numbered picture for each view, or the reason why not."""
    from fepost.output.fields.saved import SavedResult
    from fepost.output.view.scene import Scene
    from fepost.output.view.viewer import save_picture

    try:
        result = SavedResult(Path(source))
        for number, (array, cut, close_up) in enumerate(views):
            if number == 0 or array != views[number - 1][0]:
                scene = Scene(result, array)
            save_picture(scene, time_index % len(result.times_s), cut, close_up, Path(folder, "part.png"))
            Path(folder, "part.png").rename(Path(folder, f"{number}.png"))
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else f"Drawing failed: {error!r}."
        Path(folder, "reason").write_text(reason, encoding="utf-8")


def render(source: Path, time_index: int, views: list[View]) -> tuple[list[bytes | None], str]:
    """A PNG for each view of a field file, or None; and the reason for any None."""
    with tempfile.TemporaryDirectory(prefix="fepost-") as folder:
        task = json.dumps([list(map(str, sys.path)), str(source), time_index, views, folder]).encode()
        try:
            command = [sys.executable, "-P", "-c", _PROGRAM]
            subprocess.run(command, input=task, capture_output=True, timeout=_TIME_LIMIT_S)
            reason = _NO_OPENGL
        except subprocess.TimeoutExpired:
            reason = f"Drawing took more than {_TIME_LIMIT_S // 60} minutes. Open the fields in ParaView."
        if Path(folder, "reason").exists():
            reason = Path(folder, "reason").read_text(encoding="utf-8")
        files = [Path(folder, f"{number}.png") for number in range(len(views))]
        return [file.read_bytes() if file.exists() else None for file in files], reason
