"""`fepost calc`: answers that need no mesh. Each question is the function of that name in `fepost.calc`."""

import argparse
import math
import warnings
from dataclasses import asdict
from typing import Any, NamedTuple

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning, warning_keys
from fepost.cli.console import DONE, print_json, print_warnings
from fepost.fracture.criteria import CRITERIA_HELP


class _Question(NamedTuple):
    summary: str
    answer: str  # its JSON key
    flags: str  # those that end in ! are required
    groups: str
    example: str


_ALUMINA = "--material alumina-hip-brine"
_BODY, _HOLE = "parameters bar size service", "stress time probability toughness corner-cracks"
_QUESTIONS = {
    "allowable-stress": _Question(
        "the stress that meets a failure probability at a time",
        "allowable_stress_mpa",
        "material time! probability!",
        _BODY,
        f'{_ALUMINA} --time "1000 yr" --probability 1e-3',
    ),
    "life": _Question(
        "the time at which a stress reaches a failure probability",
        "life_s",
        "material stress! probability!",
        _BODY,
        f'{_ALUMINA} --stress "50 MPa" --probability 1e-3',
    ),
    "failure-probability": _Question(
        "the failure probability under a stress at a time",
        "failure_probability",
        "material stress! time!",
        _BODY,
        f'{_ALUMINA} --stress "20 MPa" --time "1000 yr" --area "4 m^2"',
    ),
    "scale-strength": _Question(
        "the strength of another size",
        "strength_mpa",
        "material m stress from-size to-size!",
        "",
        '--m 16.45 --stress "78.5 MPa" --from-size "360 mm^3" --to-size "0.472 m^3"',
    ),
    "bend-to-tension": _Question(
        "the uniform tension that breaks a bar as often as a bend stress does",
        "tension_mpa",
        "material m kind stress",
        "bar",
        '--material alumina-pnc --stress "103.44 MPa"',
    ),
    "cyclic-life": _Question(
        "the life under a sine wave, from the life under its peak stress held",
        "life_s",
        "material n static-life! ratio!",
        "",
        '--n 20 --static-life "100 h" --ratio 0.1',
    ),
    "hole": _Question(
        "the wall of a drilled hole: give two of stress, time and probability",
        "",
        f"material radius! length! {_HOLE}",
        "parameters service",
        f'{_ALUMINA} --radius "2 mm" --length "140 mm" --stress "10 MPa" --time "1000 yr"',
    ),
    "bar-with-hole": _Question(
        "a bend bar drilled through its height: give two of stress, time and probability",
        "",
        f"material radius! {_HOLE}",
        "parameters bar service",
        f'{_ALUMINA} --radius "0.2 mm" --toughness "4 MPa m^0.5" --time "0 s" --probability 0.5',
    ),
    "durability": _Question(
        "Mianowski's life at a ratio of stress to strength",
        "life_s",
        "stress-ratio! A! alpha frequency",
        "",
        "--stress-ratio 0.7 --A 67.955",
    ),
    "durability-ratio": _Question(
        "the ratio of stress to strength for a life, by Mianowski's law",
        "stress_ratio",
        "life! A! alpha frequency",
        "",
        '--life "150 yr" --A 67.955',
    ),
    "calibrate-durability": _Question(
        "Mianowski's A from one measured life",
        "A",
        "stress-ratio! life! alpha frequency",
        "",
        '--stress-ratio 0.96 --life "5000 s"',
    ),
}
_GROUPS = {
    "parameters": ("in place of --material", "m strength n B one-second tested-size poisson"),
    "bar": ("a bend bar other than the material's own", "width height inner-span outer-span"),
    "size": ("a size in uniform tension, in place of a bar", "volume area"),
    "service": ("the service", "criterion ratio period temperature"),
}
_FLAGS = {  # name: (what it takes, help)
    "material": ("NAME", "a file, or a name from `fepost materials`"),
    "stress": ("STRESS", 'the peak tension, as in "50 MPa"; at a hole, as it would be without the hole'),
    "time": ("TIME", 'as in "1000 yr"; "0 s" is fast fracture'),
    "probability": ("P", "of failure, as in 1e-3"),
    "m": ("NUMBER", "the Weibull modulus"),
    "strength": ("STRESS", "the specimens' characteristic strength"),
    "n": ("NUMBER", "the crack-growth exponent"),
    "B": ("CONSTANT", 'of the power law, as in "0.39 MPa^2 h"'),
    "one-second": ("", "in place of --B: the strength is that of failure in one second"),
    "tested-size": ("SIZE", "the specimens' effective volume or area; needed for any other body"),
    "poisson": ("NUMBER", "Poisson's ratio; needed for a hole"),
    "kind": ("KIND", "where the flaws lie: surface or volume"),
    "width": ("LENGTH", 'as in "4 mm"'),
    "height": ("LENGTH", "along the load"),
    "inner-span": ("LENGTH", "leave it out for three-point bending"),
    "outer-span": ("LENGTH", "between the supports"),
    "volume": ("VOLUME", 'for volume flaws, as in "0.5 m^3"'),
    "area": ("AREA", 'for surface flaws, as in "4 m^2"'),
    "criterion": ("NAME", CRITERIA_HELP),
    "ratio": ("R", "a sine wave's least stress over its peak; -1 is fully reversed"),
    "period": ("TIME", 'of the sine wave, as in "0.02 s"'),
    "temperature": ("T", 'for a material that depends on it, as in "70 degC"'),
    "from-size": ("SIZE", "the effective volume or area that has --stress; default: the material's"),
    "to-size": ("SIZE", "the volume or area in uniform tension"),
    "static-life": ("TIME", "the life under the wave's peak stress, held"),
    "radius": ("LENGTH", "of the hole"),
    "length": ("LENGTH", "of the hole"),
    "toughness": ("KIC", 'credits the fall of stress along a crack, as in "4 MPa m^0.5"'),
    "corner-cracks": ("", "raise K on the wall by 1.33, as at the hole's edge"),
    "stress-ratio": ("NUMBER", "stress over short-term strength"),
    "life": ("TIME", 'as in "150 yr"'),
    "A": ("NUMBER", "activation energy over kT"),
    "alpha": ("NUMBER", "strength without thermal vibration over short-term strength; default 1.6"),
    "frequency": ("FREQUENCY", 'of thermal vibration; default "1e13 Hz"'),
}
_LABELS = {
    "allowable_stress_mpa": "Allowable stress",
    "life_s": "Life",
    "time_s": "Time",
    "failure_probability": "Failure probability",
    "strength_mpa": "Strength",
    "stress_mpa": "Stress",
    "tension_mpa": "Uniform tension",
    "gradient_factor": "Stress-gradient factor Z",
    "stress_ratio": "Stress over strength",
    "A": "A",
}


def _add(group: Any, flags: str) -> None:
    for flag in flags.split():
        name = flag.rstrip("!")
        takes, text = _FLAGS[name]
        how = {"metavar": takes, "required": flag != name} if takes else {"action": "store_true"}
        group.add_argument(f"--{name}", *["--span"] * (name == "outer-span"), help=text, **how)


def configure(parser: argparse.ArgumentParser) -> None:
    commands = parser.add_subparsers(dest="question", required=True, metavar="QUESTION")
    for name, question in _QUESTIONS.items():
        command = commands.add_parser(
            name,
            help=question.summary,
            description=f"{question.summary[0].upper()}{question.summary[1:]}.",
            epilog=f"example:\n  fepost calc {name} {question.example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        _add(command, question.flags)
        command.add_argument("--json", action="store_true", default=False, help="print one JSON object")
        for title, flags in map(_GROUPS.__getitem__, question.groups.split()):
            _add(command.add_argument_group(title), flags)


def _take(keys: dict[str, Any], flags: str) -> dict[str, Any]:
    """Remove these flags from `keys`, and return those that were given."""
    return {name: keys.pop(name) for name in flags.replace("-", "_").split() if name in keys}


def _material(given: dict[str, Any], is_own_specimen: bool) -> dict[str, Any]:
    """The keys of a material file, from the flags that stand in for one."""
    from fepost.calc.arguments import flawed_size

    if not {"m", "strength"} <= given.keys():
        raise InputError("Give --material, or --m and --strength.")
    if "tested_size" not in given and not is_own_specimen:
        raise InputError("Another body than the specimen needs --tested-size, the specimen's effective size.")
    size = given.get("tested_size", "1 mm^2")
    flaws = {"kind": flawed_size(size)[1], "size": size, **_take(given, "m strength")}
    if growth := _take(given, "n B one-second"):
        if "n" not in growth or len(growth) != 2:
            raise InputError("Crack growth needs --n, and either --B or --one-second.")
        flaws["growth"] = {"law": "one-second" if growth.pop("one_second", False) else "power", **growth}
    return {"population": [flaws], **_take(given, "poisson")}


def _keywords(arguments: argparse.Namespace, groups: list[str]) -> dict[str, Any]:
    """The flags as the function takes them."""
    keys = dict(vars(arguments))
    _take(keys, "command execute question json")
    if bar := _take(keys, _GROUPS["bar"][1]):
        if not {"width", "height", "outer_span"} <= bar.keys():
            raise InputError("A bend bar needs --width, --height and --outer-span.")
        keys["specimen"] = {"type": "four-point" if "inner_span" in bar else "three-point", **bar}
    if "service" in groups and (sine := _take(keys, "ratio period")):
        if len(sine) < 2:
            raise InputError("A sine wave needs both --ratio and --period.")
        keys["sine"] = sine
    if "parameters" in groups:
        given = _take(keys, _GROUPS["parameters"][1])
        if "material" not in keys:
            keys["material"] = _material(given, not keys.keys() & {"specimen", "volume", "area", "radius"})
        elif given:
            flag = next(iter(given)).replace("_", "-")
            raise InputError(
                f"--{flag} cannot change a --material. Copy its file and edit that, or give no file."
            )
    return keys


def _notes(keys: dict[str, Any], groups: list[str]) -> list[str]:
    from fepost.fracture.library import load_material

    notes = []
    if "size" in groups and not keys.keys() & {"specimen", "volume", "area"}:
        notes.append("This is for the test specimen. A larger part is weaker: give its --volume or --area.")
    if "material" in keys and (limits := load_material(keys["material"]).limits):
        notes.append(f"Limits of the material: {limits}")
    return notes


def _shown(key: str, value: float) -> str:
    from fepost.inputs.units import format_time

    if math.isinf(value):
        return "unbounded"
    if key.endswith("_s"):
        return format_time(value)
    return f"{value:.4g} MPa" if key.endswith("_mpa") else f"{value:.6g}" if key == "A" else f"{value:.4g}"


def _coded(message: Warning | str) -> CodedWarning:
    """The warning that `fepost.calc` gave, or that of a library which it called."""
    text = message.args[0] if isinstance(message, Warning) and message.args else message
    return text if isinstance(text, CodedWarning) else CodedWarning("library-warning", str(message))


def execute(arguments: argparse.Namespace) -> int:
    from fepost import calc

    question = _QUESTIONS[arguments.question]
    keys = _keywords(arguments, question.groups.split())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = getattr(calc, arguments.question.replace("-", "_"))(**keys)
    doubts = list(dict.fromkeys(_coded(each.message) for each in caught if each.category is UserWarning))
    answers = {question.answer: result} if question.answer else asdict(result)
    notes = _notes(keys, question.groups.split())
    if 0 in (answers.get("life_s"), answers.get("time_s") if "time" not in keys else None):
        notes.insert(0, "The life is zero: the stress is too high even for the moment of loading.")
    if arguments.json:
        finite = {key: value if math.isfinite(value) else None for key, value in answers.items()}
        print_json({"schema": 1, **finite, **warning_keys(doubts), "notes": notes})
    else:
        for key, value in answers.items():
            print(f"{_LABELS[key]}: {_shown(key, value)}")
        for note in notes:
            print(f"Note: {note}")
    print_warnings(doubts)
    return DONE
