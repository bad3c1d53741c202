"""Quantities with units. Inside fepost, lengths are mm, stresses MPa, times s and temperatures K."""

import math
import re
import unicodedata
from functools import cache

from fepost.base.errors import InputError

YEAR_S = 365.25 * 86400.0

# kind: (the unit used inside, an example as users type it)
KINDS = {
    "length": ("mm", "140 mm"),
    "area": ("mm^2", "1 mm^2"),
    "volume": ("mm^3", "1 mm^3"),
    "stress": ("MPa", "369 MPa"),
    "time": ("s", "1000 yr"),
    "temperature": ("K", "70 degC"),
    "frequency": ("1/s", "50 Hz"),
    "force": ("N", "10 kN"),
    "speed": ("m/s", "1e-9 m/s"),
    "stress rate": ("MPa/s", "10 MPa/s"),
    "toughness": ("MPa m^0.5", "4 MPa m^0.5"),
    "growth constant": ("MPa^2 s", "0.39 MPa^2 h"),
    "squared stress": ("MPa^2", "1e4 MPa^2"),
    "molar energy": ("J/mol", "80 kJ/mol"),
    "power": ("W", "1 kW"),
    "heat flux": ("W/m^2", "500 W/m^2"),
    "conductivity": ("W/m/K", "30 W/m/K"),
    "expansion": ("1/K", "8e-6 1/K"),
    "density": ("kg/m^3", "3900 kg/m^3"),
}

# Pint would take a third of the time that a small job may. Each line: names, = a multiple of earlier units.
_BASE = ("m meter metre", "s sec second", "g gram", "K kelvin", "mol mole")
_DERIVED = """
micron = 1e-6 m
in inch inches = 0.0254 m
ft foot feet = 12 in
min minute = 60 s
h hr hour = 3600 s
d day = 24 h
week = 7 d
yr a y year = 365.25 d
month = 30.4375 d
Hz hertz = 1 1/s
t tonne = 1e6 g
N newton = 1 kg m/s^2
dyn dyne = 1e-5 N
gf p = 9.80665e-3 N
lbf = 4.4482216152605 N
Pa pascal = 1 N/m^2
bar = 1e5 Pa
atm = 101325 Pa
psi = 1 lbf/in^2
ksi = 1000 psi
J joule = 1 N m
W watt = 1 J/s
"""
_PREFIXES = {
    **{"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9},
    **{"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "kilo": 1e3, "mega": 1e6, "giga": 1e9},
}
_SLIPS = {"mPa": "millipascals; megapascals are 'MPa'", "Mm": "megametres; millimetres are 'mm'"}
Measure = tuple[float, tuple[float, ...]]  # a size in base units, and the powers of these
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]*\d|\d|(?=[.,]\d)[.,]\d+)\.?(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_FACTOR = re.compile(r"([^\W\d]+|1)(?:\^(-?\d(?:\.\d+)?))?")
_SPELLINGS = {"mpa": "MPa", "gpa": "GPa", "kpa": "kPa", "pa": "Pa", "hz": "Hz", "kn": "kN", "mm": "mm"}
_TEMPERATURES = {  # name: (kelvin a degree, kelvin at zero)
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
    **dict.fromkeys(("c", "°c", "oc", "degc", "celsius"), (1.0, 273.15)),
    **dict.fromkeys(("f", "°f", "degf", "fahrenheit"), (5 / 9, 459.67 * 5 / 9)),
}


def _named(name: str, known: dict[str, Measure]) -> Measure:
    """One unit, with or without a prefix, a plural s or the right letter case."""
    if name in _SLIPS:
        raise InputError(f"'{name}' is {_SLIPS[name]}. Correct the letter case.")
    for spelling in (_SPELLINGS.get(name.lower(), name), name.lower(), name.lower().removesuffix("s")):
        for prefix, multiple in {"": 1.0, **_PREFIXES}.items():
            if spelling.startswith(prefix) and (unit := known.get(spelling.removeprefix(prefix))):
                return multiple * unit[0], unit[1]
    raise LookupError(name)


def _measure(text: str, known: dict[str, Measure]) -> Measure:
    """A product of powers. A slash divides by the next factor, or by the next bracket."""
    text = re.sub(r"/\(([^()/]*)\)", lambda hit: "/" + hit[1].strip().replace(" ", "/"), text)
    size, powers = 1.0, [0.0] * len(_BASE)
    for sign, factor in re.findall(r"(/?)([^ /]*)", re.sub(r"^\(([^()]*)\)", r"\1", text))[:-1]:
        if not sign and not factor:
            continue
        if not (parts := _FACTOR.fullmatch(factor)):
            raise LookupError(factor)
        if parts[1] != "1":
            unit, power = _named(parts[1], known), float(parts[2] or 1) * (-1 if sign else 1)
            size *= unit[0] ** power
            powers = [own + power * other for own, other in zip(powers, unit[1], strict=True)]
    return size, tuple(powers)


@cache
def _units() -> dict[str, Measure]:
    known: dict[str, Measure] = {
        name: (1.0, tuple(float(other == names) for other in _BASE))
        for names in _BASE
        for name in names.split()
    }
    for line in _DERIVED.strip().splitlines():
        names, definition = line.split(" = ")
        multiple, unit = definition.split(" ", 1)
        size, powers = _measure(unit, known)
        known |= dict.fromkeys(names.split(), (float(multiple) * size, powers))
    return known


def _plain(text: str) -> str:
    """Typographic forms as plain ones: superscripts, wide letters, minus signs, special spaces."""
    text = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda hit: "^" + hit[0], text).replace("½", "0.5")
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").split())


def _expression(unit: str) -> str:
    text = _plain(unit).replace("**", "^").replace("°C", "K").replace("degC", "K")
    text = re.sub(r"(?:√|sqrt)\s*(?:\((\w+)\)|(\w+))", lambda hit: f" {hit[1] or hit[2]}^0.5", text)
    text = re.sub(r"\^\s*\(?1[/⁄]2\)?", "^0.5", text)
    text = re.sub(r"\^\s*\((-?[\d.]+)\)", r"^\1", text)
    text = re.sub(r"(?<=[^\W\d])(-?\d(?:\.\d)?)", r"^\1", text)
    text = re.sub(r"\s*([/^])\s*", r"\1", re.sub(r"[*·⋅×]|\.(?!\d)", " ", text))
    text = " ".join(text.split())
    return "1" + text if text.startswith("/") else text


@cache
def unit_factor(unit: str, kind: str) -> float:
    """The number of inside units in one `unit`, which must be of this `kind`."""
    inside, example = KINDS[kind]
    if unit == inside:
        return 1.0
    remedy = f"Use a unit of {kind}, such as '{example.split(' ', 1)[1]}'."
    try:
        size, powers = _measure(_expression(unit), _units())
    except (LookupError, OverflowError):
        raise InputError(f"'{unit}' is not a known unit. {remedy}") from None
    inside_size, inside_powers = _measure(inside, _units())
    if powers != inside_powers or not 0 < size < math.inf:
        raise InputError(f"'{unit}' is not a unit of {kind}. {remedy}")
    return float(f"{size / inside_size:.14g}")


def temperature_scale(unit: str) -> tuple[float, float]:
    """(a, b) with kelvin = a · value + b."""
    try:
        return _TEMPERATURES[_plain(unit).lower().replace(" ", "")]
    except KeyError:
        raise InputError(f"'{unit}' is not a unit of temperature. Use 'K', 'degC' or 'degF'.") from None


def _number(digits: str, typed: str) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f"'{typed}' is ambiguous: the comma may group thousands or mark decimals. "
            f"Write {digits.replace(',', '')} or {digits.replace(',', '.').rstrip('0').rstrip('.')}."
        )
    if re.fullmatch(r"[-+]?\d{1,3}([ ',])\d{3}(\1\d{3})*(\.\d*)?", digits) and digits.lstrip("+-")[0] != "0":
        digits = re.sub("[ ',]", "", digits)
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"Cannot read the number in '{typed}'. Write it as 1000, 0.5 or 1e-3.") from None


def quantity(typed: object, kind: str) -> float:
    """The value, in inside units, of a number with its unit such as "1000 yr"."""
    example = KINDS[kind][1]
    text = _plain(str(typed))
    # "8e-6 1/K": the 1 belongs to the unit.
    parts = _NUMBER.fullmatch(re.sub(r"(?<=\s)1\s*/", "/", text))
    if not parts:
        raise InputError(f"'{typed}' is not a number with a unit. Write it as in \"{example}\".")
    if not parts[2]:
        raise InputError(f"'{typed}' has no unit. Give the {kind} with its unit, as in \"{example}\".")
    value = _number(parts[1], str(typed))
    if kind == "temperature":
        slope, zero = temperature_scale(parts[2])
        value = slope * value + zero
    else:
        value *= unit_factor(parts[2], kind)
    if not math.isfinite(value):
        raise InputError(f"'{typed}' is too large. Give a finite {kind}.")
    return value


def format_time(seconds: float) -> str:
    """A time in the unit that reads best."""
    for unit, size in (("yr", YEAR_S), ("d", 86400.0), ("h", 3600.0)):
        if seconds >= size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"
