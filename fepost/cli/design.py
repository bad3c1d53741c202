"""`fepost design`: the thinnest wall that meets a failure probability."""

import argparse
from pathlib import Path

from fepost.base.errors import InputError
from fepost.cli.console import DONE, TARGET_MISSED, print_json, print_warnings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.toml", help="the study; see docs/design.md")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        metavar="FILE",
        help="the table (.csv, .json), the plot (.png, .svg, .pdf) or the chosen design's fields in 3-D "
        "(.vtu, .pvd, .e); may be repeated",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a report")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--cache", type=Path, metavar="FOLDER", help="where finished cases are kept (~/.cache/fepost/design)"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="cases to run at once (one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the cases on this Dask cluster")


def execute(arguments: argparse.Namespace) -> int:
    from fepost.api.design import run_study
    from fepost.base.threads import use_threads
    from fepost.design.study import Study
    from fepost.inputs.schema import parse
    from fepost.inputs.text import read_toml
    from fepost.output.report.design import terminal_text

    if arguments.threads is not None and arguments.threads < 1:
        raise InputError(f"--threads is {arguments.threads}. Give 1 or more.")
    study = parse(Study, read_toml(arguments.study), arguments.study)
    flags = {key: value for key in ("output", "report", "cache") if (value := getattr(arguments, key))}
    with use_threads(arguments.threads):
        result = run_study(study.model_copy(update=flags), arguments.study, arguments.scheduler)
    print_warnings(result.warnings)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print(terminal_text(result))
    return TARGET_MISSED if result.wall_mm is None else DONE
