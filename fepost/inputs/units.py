"""Quantities with units. Inside fepost, lengths are mm, stresses MPa, times s and temperatures K."""

import math
import re
import unicodedata
from functools import cache
from typing import Any

from fepost.errors import InputError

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

# A registry of only these starts in a tenth of the time of Pint's own.
_DEFINITIONS = """
nano- = 1e-9 = n-
micro- = 1e-6 = u- = μ-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
meter = [length] = m = metre
second = [time] = s = sec
gram = [mass] = g
kelvin = [temperature] = K
mole = [substance] = mol
micron = 1e-6 meter
inch = 0.0254 meter = in = inches
foot = 12 inch = ft = feet
minute = 60 second = min
hour = 3600 second = h = hr
day = 24 hour = d
week = 7 day
year = 365.25 day = yr = a = y
month = year / 12
hertz = 1 / second = Hz
tonne = 1e6 gram = t
newton = kilogram * meter / second ** 2 = N
dyne = 1e-5 newton = dyn
kgf = 9.80665 newton = _ = kp
lbf = 4.4482216152605 newton
pascal = newton / meter ** 2 = Pa
bar = 1e5 pascal
atm = 101325 pascal
psi = lbf / inch ** 2
ksi = 1000 psi
joule = newton * meter = J
watt = joule / second = W
"""
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]*\d|\d|(?=[.,]\d)[.,]\d+)\.?(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_FACTOR = r"(?:[^\W\d]+|1)(?:\^-?\d{1,2}(?:\.\d+)?)?"
_UNIT = re.compile(rf"\(?{_FACTOR}(?:\)?[ /]\(?{_FACTOR}){{0,5}}\)?")
_SPELLINGS = {"mpa": "MPa", "gpa": "GPa", "kpa": "kPa", "pa": "Pa", "hz": "Hz", "kn": "kN", "mm": "mm"}
_TEMPERATURES = {  # name: (kelvin a degree, kelvin at zero)
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
    **dict.fromkeys(("c", "°c", "oc", "degc", "celsius"), (1.0, 273.15)),
    **dict.fromkeys(("f", "°f", "degf", "fahrenheit"), (5 / 9, 459.67 * 5 / 9)),
}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.strip().splitlines())
    return registry


def _plain(text: str) -> str:
    """Typographic forms as plain ones: superscripts, wide letters, minus signs, special spaces."""
    text = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda hit: "^" + hit[0], text).replace("½", "0.5")
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").split())


def _respell(word: re.Match[str]) -> str:
    """Forgive letter case. Millipascals and megametres are slips here, never meant."""
    lower = word[0].lower()
    if word[0] == "mPa":
        raise InputError("'mPa' is millipascals. Write 'MPa' for megapascals, or use 'Pa'.")
    if word[0] == "Mm":
        raise InputError("'Mm' is megametres. Write 'mm' for millimetres, or use 'm'.")
    return _SPELLINGS.get(lower) or (word[0] if word[0] in _registry() else lower)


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
    text = _expression(unit)
    try:
        if len(text) > 60 or not _UNIT.fullmatch(text):
            raise LookupError(text)
        one = _registry().Quantity(1.0, re.sub(r"[^\W\d]+", _respell, text))
    except InputError:
        raise
    except Exception:  # Pint's parser raises many kinds
        raise InputError(f"'{unit}' is not a known unit. {remedy}") from None
    if not one.is_compatible_with(inside):
        raise InputError(f"'{unit}' is not a unit of {kind}. {remedy}")
    return float(f"{one.to(inside).magnitude:.15g}")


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
