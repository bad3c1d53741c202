"""`fepost fit`: make a material from laboratory data."""

import argparse
from pathlib import Path
from typing import Any

from fepost.base.errors import InputError
from fepost.cli.console import DONE, print_json, print_warnings

# test: (summary, the column that a bare --column names)
_TESTS = {
    "strength": ("Weibull parameters from a column of strengths", "strength"),
    "lifetime": ("crack growth from held loads: columns stress, time and, if any, runout", "time"),
    "rate": ("crack growth from constant stress rates: columns rate and strength", "strength"),
    "notched": ("a v-K curve from a notched bar: columns time and displacement", "displacement"),
}
_OWN = ("command", "execute", "test", "data", "output", "plot", "report", "json")


def _specimen_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the specimen, needed for -o; columns of these names work too"
    ).add_argument
    add("--kind", action="append", metavar="[ORIGIN=]KIND", help="where the flaws lie: surface or volume")
    add("--specimen", metavar="TYPE", help="three-point, or four-point (implied by --inner-span)")
    add("--width", metavar="LENGTH", help='of the bend bar, as in "4 mm"')
    add("--height", metavar="LENGTH", help="along the load")
    add("--inner-span", metavar="LENGTH")
    add("--outer-span", "--span", metavar="LENGTH")
    add("--size", help='in place of a bar: the volume or area in uniform tension, as in "100 mm^3"')


def _notched_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the notched bar, in three-point bending").add_argument
    add("--load", required=True, metavar="FORCE", help='as in "60 N"')
    add("--span", required=True, metavar="LENGTH")
    add("--width", required=True, metavar="LENGTH")
    add("--height", required=True, metavar="LENGTH", help="along the load and the crack")
    add("--notch", required=True, metavar="LENGTH", help="the crack's depth at the first row")
    add("--youngs-modulus", required=True, metavar="STRESS")
    add("--material", help="for -o: the file or built-in material that gives the inert strengths")


def _flags(parser: argparse.ArgumentParser, test: str) -> None:
    parser.add_argument("data", type=Path, help="a CSV file or an .xlsx workbook")
    add = parser.add_argument_group("the table").add_argument
    add("--column", action="append", metavar="[WHAT=]NAME", help="a column by its header or its number")
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep only these rows")
    add("--sheet", metavar="NAME")
    units = ["time", "length"] + ["stress"] * (test != "notched") + ["rate"] * (test == "rate")
    for unit in units:
        add(f"--{unit}-unit", metavar="UNIT", help="where the header has none")
    (_notched_flags if test == "notched" else _specimen_flags)(parser)
    add = parser.add_argument_group("crack growth").add_argument
    if test in ("lifetime", "rate"):
        add("--inert", type=Path, metavar="STRENGTHS", help="a table of inert strengths of like specimens")
        add("--inert-sheet", metavar="NAME")
    if test == "lifetime":
        add("--inert-median", metavar="STRESS", help="the median inert strength, for B from the median lives")
    if test != "strength":
        add("--toughness", metavar="KIC", help='as in "4 MPa m^0.5"; needed for crack speeds')
        add("--Y", metavar="NUMBER", help="the shape factor of natural flaws (default 1.128)")
    if test in ("lifetime", "notched"):
        add("--law", help="the law that -o writes: power (default) or table")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="MATERIAL.toml", help="a material file for `fepost run`")
    add("--name", help="of that material")
    if test != "notched":
        add("--poisson", metavar="NUMBER", help="Poisson's ratio of that material")
        add("--unbiased", action="store_true", help="write the unbiased m, not the most likely one")
    add("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf")
    add("--report", type=Path, metavar="FILE.html")
    add("--json", action="store_true", help="print one JSON object")


def configure(parser: argparse.ArgumentParser) -> None:
    tests = parser.add_subparsers(dest="test", required=True, metavar="TEST")
    for test, (summary, _) in _TESTS.items():
        _flags(tests.add_parser(test, help=summary, description=summary[0].upper() + summary[1:] + "."), test)


def _pairs(flag: str, given: list[str], bare: str | None) -> dict[str, str]:
    """KEY=VALUE items; an item without a key has the key `bare`."""
    pairs = {}
    for item in given:
        key, equals, value = item.partition("=")
        if not equals and bare is None:
            raise InputError(f"--{flag} {item} has no value. Write it as in --{flag} batch=1.")
        key, value = (key.strip(), value.strip()) if equals else (bare or "", item)
        if key in pairs:
            raise InputError(f"--{flag} gives '{key or flag}' twice. Write each as NAME=VALUE, once.")
        pairs[key] = value
    return pairs


def _check_outputs(arguments: argparse.Namespace, inputs: list[Path]) -> None:
    """Before any is written."""
    from fepost.base.atomic import check_output
    from fepost.output.report.page import check_report_output

    if arguments.report:
        check_report_output(arguments.report, inputs)
    if arguments.plot:
        from fepost.output.report.style import FIGURE_SUFFIXES

        check_output(arguments.plot, inputs)
        if arguments.plot.suffix.lower() not in FIGURE_SUFFIXES:
            raise InputError(
                f"The plot {arguments.plot} needs one of the endings {', '.join(FIGURE_SUFFIXES)}."
            )


def execute(arguments: argparse.Namespace) -> int:
    from fepost.api import fit as fits

    options: dict[str, Any] = {
        key: value for key, value in vars(arguments).items() if key not in _OWN and value
    }
    for flag, bare in (("column", _TESTS[arguments.test][1]), ("where", None), ("kind", "")):
        if flag in options:
            options[flag] = _pairs(flag, options[flag], bare)
    fit = getattr(fits, f"fit_{arguments.test}")(arguments.data, **options)
    _check_outputs(arguments, list(fit.input_files))
    if not arguments.json:
        print(fit)
    print_warnings(fit.warnings)
    if arguments.output:
        fit.save(arguments.output)
    if arguments.plot:
        from fepost.output.report.style import save_figure

        save_figure(fit.plot(), arguments.plot)
    if arguments.report:
        fit.report(arguments.report)
    written = [str(path) for path in (arguments.output, arguments.plot, arguments.report) if path]
    if arguments.json:
        print_json(fit.to_dict())
    elif written:
        print(f"\nWrote {', '.join(written)}")
    return DONE
