"""`fepost view`."""

import argparse
import math
from pathlib import Path

from fepost.base.errors import InputError
from fepost.cli.console import DONE, print_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="OUT", help="a .vtu, .pvtu, .pvd or .e that fepost wrote")
    parser.add_argument(
        "--screenshot", type=Path, metavar="FILE.png", help="write a picture; needs no screen"
    )
    parser.add_argument("--array", metavar="NAME", help="the result array (default: the larger risk density)")
    parser.add_argument("--time", help='one of the file\'s times, such as "100 yr" (default: the latest)')
    parser.add_argument("--no-cut", action="store_true", help="show the part from outside")
    parser.add_argument("--json", action="store_true", help="with --screenshot, print one JSON object")


def _time_index(times_s: list[float], typed: str | None) -> int:
    from fepost.inputs.units import format_time, quantity

    if typed is None:
        return len(times_s) - 1
    wanted = quantity(typed, "time")
    index = min(range(len(times_s)), key=lambda each: abs(times_s[each] - wanted))
    if not math.isclose(times_s[index], wanted, rel_tol=1e-3):
        raise InputError(
            f"The file has no fields at {typed}. Choose from {', '.join(map(format_time, times_s))}."
        )
    return index


def execute(arguments: argparse.Namespace) -> int:
    from fepost.base.atomic import check_output, replacing
    from fepost.output.fields.saved import SavedResult

    picture, cut = arguments.screenshot, not arguments.no_cut
    if arguments.json and picture is None:
        raise InputError("A window prints nothing. Use --json with --screenshot FILE.png.")
    result = SavedResult(arguments.file)
    time_index = _time_index(result.times_s, arguments.time)
    if picture is None:
        from fepost.output.view.scene import Scene
        from fepost.output.view.viewer import open_window

        open_window(Scene(result, arguments.array), time_index, cut)
        return DONE

    from fepost.output.view.pictures import View, render

    check_output(picture, [arguments.file])
    if picture.suffix.lower() != ".png":
        raise InputError(f"The screenshot {picture} is a PNG picture. Give it the ending .png.")
    (image,), reason = render(arguments.file, time_index, [View(arguments.array, cut)])
    if image is None:
        raise InputError(reason)
    with replacing(picture) as temporary:
        temporary.write_bytes(image)
    if arguments.json:
        print_json({"schema": 1, "file": str(picture)})
    else:
        print(f"Wrote {picture}")
    return DONE
