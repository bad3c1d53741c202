"""`fepost run`: the main job."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from fepost.base.errors import InputError
from fepost.cli.console import DONE, TARGET_MISSED, print_json, print_warnings
from fepost.fracture.criteria import CRITERIA_HELP

_OWN = {"input", "json", "threads", "scheduler", "command", "execute"}
_REQUIRED = {
    "material": "--material alumina-hip-brine",
    "length_unit": "--length-unit mm",
    "stress_unit": "--stress-unit MPa",
    "times": '--time "1000 yr"',
}


def configure(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Flags override the job file. Load histories, proof tests and materials by block need a job file."
    )
    parser.add_argument("input", metavar="JOB.toml|RESULTS", type=Path, help="a job file, or a result file")
    add = parser.add_argument_group("what to find").add_argument
    add("--material", metavar="NAME", help="a material file, or a name from `fepost materials`")
    add("--time", dest="times", action="append", metavar="TIME", help='as in "1000 yr"; may be repeated')
    add("--criterion", metavar="NAME", help=CRITERIA_HELP)
    add("--compare-criteria", action="store_true", default=None, help="set all criteria side by side")
    add("--target", type=float, metavar="PF", help="admissible failure probability at the last time")
    add("--tolerance", type=float, metavar="REL", help="on each population's risk (default 1e-3)")
    add(
        "--confidence",
        type=float,
        metavar="LEVEL",
        help="of the bounds for an uncertain material (default 0.9)",
    )
    add(
        "--samples", type=int, metavar="N", help="materials drawn for the bounds (default 1000; 0: no bounds)"
    )
    add = parser.add_argument_group("the model").add_argument
    add("--results", dest="file", type=Path, metavar="FILE", help="the result file, in place of the job's")
    add("--length-unit", metavar="UNIT", help="of the coordinates; no default")
    add("--stress-unit", metavar="UNIT", help="of the stress; no default")
    add("--time-unit", metavar="UNIT", help="of the file's steps")
    add("--stress", metavar="NAME", help="the stress array, or the stem of its components")
    add("--location", metavar="WHERE", help="node, cell or integration-point")
    add("--component-order", metavar="ORDER", help='as in "xx yy zz xy yz xz"')
    add(
        "--compression-positive",
        action="store_true",
        default=None,
        help="the file counts compression as positive",
    )
    add("--recovery", metavar="HOW", help="patch (default) or none, for stress that is not at the nodes")
    add("--geometry", metavar="KIND", help="solid, axisymmetric, plane-stress or plane-strain")
    add("--axis", metavar="x|y|z", help="of an axisymmetric model (default y)")
    add("--thickness", metavar="LENGTH", help='of a plane model, as in "1 mm"')
    add(
        "--symmetry-plane",
        dest="symmetry_planes",
        action="append",
        metavar="PLANE",
        help="as in x=0; may be repeated",
    )
    add("--copies", type=int, metavar="N", help="how many such parts or sectors there are")
    add = parser.add_argument_group("the load").add_argument
    add("--history", metavar="KIND", help="held (default), transient or repeated")
    add("--step", type=int, metavar="N", help="the step that is held, from 0; default the last")
    add("--factor", type=float, metavar="X", help="multiplies the stress")
    add("--crack-face-pressure", metavar="STRESS", help="of fluid in the surface cracks")
    add = parser.add_argument_group("output and machine").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="fields: .vtu or .pvtu (last time), .pvd or .e (all times)",
    )
    add("--report", type=Path, metavar="FILE.html", help="a report in one file")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="run the pieces of a partitioned result on this Dask cluster")


def execute(arguments: Namespace) -> int:
    from fepost.analysis.job import read_job

    path = arguments.input
    changes = {key: value for key, value in vars(arguments).items() if key not in _OWN and value is not None}
    if path.suffix.lower() in (".toml", ".txt", ".job"):
        job = read_job(path, **changes)
    elif missing := [example for key, example in _REQUIRED.items() if key not in changes]:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        raise InputError(
            f"A result file needs more flags, such as {' '.join(missing)}; none has a default. "
            "`fepost info` prints a job file to start from."
        )
    else:
        job = read_job({}, **{"file": path, **changes})

    from fepost.api.assessment import run
    from fepost.output.report.assessment import present_run
    from fepost.output.report.terminal import render_text

    result = run(job, threads=arguments.threads, scheduler=arguments.scheduler)
    print_warnings(result.warnings)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print(render_text(present_run(result)))
        if written := [str(each) for each in (job.output, job.report) if each]:
            print(f"\nWrote {', '.join(written)}")
    return TARGET_MISSED if result.meets_target is False else DONE
