"""`fepost design`: the thinnest wall that meets a failure probability."""

import argparse
from pathlib import Path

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
    from fepost.api.design import design_wall
    from fepost.design.study import read_study

    flags = {key: value for key in ("output", "report", "cache") if (value := getattr(arguments, key))}
    study = read_study(arguments.study).model_copy(update=flags)
    result = design_wall(study, threads=arguments.threads, scheduler=arguments.scheduler)
    print_warnings(result.warnings)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print(result)
    return TARGET_MISSED if result.wall_mm is None else DONE
