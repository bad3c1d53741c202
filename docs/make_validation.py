"""Write docs/validation.md, which sets fepost's values beside published ones.

Exit status 1 if a value is off its expected one, or with --check if the page is out of date.
"""

import argparse
import csv
import difflib
import math
import re
import sys
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyvista

import fepost
from fepost import calc
from fepost.estimation import classical, notched
from fepost.estimation.intervals import unbiasing_factor
from fepost.fitting import fit_rate, fit_strength
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.growth.records import LOG_B
from fepost.fracture.holes import gradient_factor
from fepost.fracture.strength_model import FlawStrengthModel

PAGE = Path(__file__).with_name("validation.md")
TEXT = Path(__file__).with_name("validation.template")
NAGRA, NAGRA_LIFE, YEAR_S, KGF = "alumina-hip-brine", "8.76e6 h", 365 * 86400, 9.80665
GROWTH = {"law": "power", "n": 20, "B": "1400 MPa^2 s"}


class Row(NamedTuple):
    quantity: str
    printed: str
    expected: str  # its digits are those that are shown and compared
    value: float | None  # None: its data is absent, so it stays as it stands on the page
    slack: float = 0.6  # in units of the last digit

    @property
    def unit(self) -> float:
        return 10.0 ** int(Decimal(self.expected).as_tuple().exponent)

    @property
    def is_off(self) -> bool:
        return self.value is not None and not abs(self.value - float(self.expected)) <= self.slack * self.unit

    def line(self, page: str) -> str:
        start = f"| {self.quantity} | {self.printed or '–'} | {self.expected} | "
        if self.value is None:
            return next((line for line in page.splitlines() if line.startswith(start)), f"{start}not run |")
        digits, _, power = self.expected.partition("e")
        shown = f"{self.value / 10.0 ** int(power or 0):.{len(digits.partition('.')[2])}f}"
        return f"{start}{shown}{'e' * bool(power)}{power} |"


def scientific(value: float) -> str:
    return f"{value:.2e}".replace("e+0", "e")


def material(kind: str = "volume", **keys: Any) -> dict[str, Any]:
    size = "1 mm^3" if kind == "volume" else "1 mm^2"
    flaws = {"kind": kind, "m": 10, "strength": "300 MPa", "size": size, **keys}
    return {"poisson": 0.25, "population": [flaws]}


def assess(mesh: Any, stress: Any, **job: Any) -> fepost.Assessment:
    """Run a mesh in mm with these nodal stress matrices in MPa."""
    mesh = mesh.cast_to_unstructured_grid()
    mesh.point_data["stress"] = np.broadcast_to(stress, (mesh.n_points, 3, 3)).reshape(-1, 9)
    return fepost.assess(
        mesh, length_unit="mm", stress_unit="MPa", **{"tolerance": 1e-6, "samples": 0, **job}
    )


def box(*edges: Any) -> Any:
    return pyvista.StructuredGrid(*np.meshgrid(*(np.array(each, float) for each in edges), indexing="ij"))


def cube_risk(principal: Any, **job: Any) -> float:
    return assess(box(*[(0, 1)] * 3), np.diag(principal), **job).risk[-1]


def meshed_bar(peak: float, **job: Any) -> fepost.Assessment:
    """The Nagra bar in three cells, which hold the stress of beam theory exactly."""
    mesh = box((-20, -10, 10, 20), (-1.75, 1.75), (0, 4.4))
    along = peak * np.minimum(1, 2 - abs(mesh.points[:, 0]) / 10) * mesh.points[:, 1] / 1.75
    return assess(mesh, along[:, None, None] * np.diag([1, 0, 0]), **{"material": NAGRA, **job})


def nagra() -> Iterator[Row]:
    alumina = fepost.load_material(NAGRA)
    flaws = alumina.population[0]
    yield Row("Effective area (mm²)", "", "102.398", flaws.effective_size(flaws.m))
    log_b = FlawStrengthModel(CRITERIA["pia"].of(flaws, alumina), (flaws,)).parameters(0)[0, 0, LOG_B]
    yield Row("B of one flaw under `pia` (MPa²·h)", "", "0.38238", math.exp(log_b) / 3600)
    allowed = calc.allowable_stress(NAGRA, time=NAGRA_LIFE, probability=1e-3)
    yield Row("Allowable stress for Pf = 1e-3 at 8.76e6 h (MPa)", "48.2", "48.2206", allowed)
    for name in CRITERIA:
        run = meshed_bar(48.2206, times=NAGRA_LIFE, criterion=name, tolerance=1e-4)
        yield Row(
            f"Pf at that stress and time, meshed, `{name}`", "1e-3", "1.000e-3", run.failure_probability[0]
        )
    for stress, printed, right in (
        (20, "4.4e10", "4.406e10"),
        (35, "6.1e5", "6.072e5"),
        (50, "484", "484.5"),
    ):
        life = calc.life(NAGRA, stress=f"{stress} MPa", probability=1e-3)
        yield Row(f"Life for Pf = 1e-3 at {stress} MPa (years of 365 d)", printed, right, life / YEAR_S)
    line = life_line((217, 244), (173, 38900), (155, 1.41e5), (140, 1.58e6))
    yield Row("n from the medians of Table 1, ln t on ln σ", "20", "19.6", line.n)
    yield Row("n from the medians of Table 1, ln σ on ln t", "20", "19.8", line.n_reversed)
    for modulus, printed, right in (
        (0.808, "14.9", "14.87"),
        (1.316, "9.9", "9.90"),
        (0.861, "14.1", "14.08"),
    ):
        yield Row(
            f"n from the lifetime modulus {modulus}",
            printed,
            right,
            classical.lifetime_exponent(10.4, modulus),
        )
    constant = classical.growth_constant(20, 188.3, 3600, 355) / 3600
    yield Row("B from 188.3 MPa at 1 h and a strength of 355 MPa (MPa²·h)", "0.3914", "0.3916", constant)
    ground, polished = (
        calc.allowable_stress(NAGRA + end, time="0 s", probability=0.5) for end in ("", "-polished")
    )
    yield Row("Median inert strength (MPa)", "355", "356.2", ground)
    yield Row("Strength as polished over as ground", "about 1.4", "1.40", polished / ground)
    speed = re.findall(r"down to (\S+) m/s", " ".join(run.notes))[0]
    yield Row("First crack speed behind the allowable stress (m/s)", "", "1e-15", float(speed))


def life_line(*points: tuple[float, float]) -> classical.MedianLine:
    line = classical.median_line(
        [classical.StressLevel(stress, 1, 0, life, None, None) for stress, life in points], None
    )
    assert line is not None
    return line


def rate_strength(inert: Any, rate: Any) -> Any:
    """Fett and Munz's equation 6 by bisection, for n = 20 and B = 1400 MPa²·s."""
    low, high = np.zeros_like(inert * rate), inert + 0 * rate
    for _ in range(60):
        middle = (low + high) / 2
        holds = middle**21 < 1400 * 21 * rate * (inert**18 - middle**18)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


def fett_munz() -> Iterator[Row]:
    for n, right in ((10, "0.123047"), (20, "0.0880985"), (40, "0.0626853")):
        yield Row(f"h(0, {n})", "", right, 1 / calc.cyclic_life(static_life="1 s", ratio=-1, n=n))
    wave = {"sine": {"ratio": -1, "period": "1 s"}, "tolerance": 1e-4}
    held = cube_risk((60, 0, 0), material=material(growth=GROWTH), times="1e9 s")
    waved = cube_risk((60, 0, 0), material=material(growth=GROWTH), times="1e9 s", **wave)
    yield Row("h(0, 20) from a cube's risks, held and reversed, meshed", "", "0.0881", (waved / held) ** 1.8)
    held, waved = meshed_bar(60, times="0.880985e8 s").risk[0], meshed_bar(60, times="1e9 s", **wave).risk[0]
    yield Row("Risk of a reversed bar at t over a static one at h·t, meshed", "2", "2.00", waved / held)
    for rate in (0.01, 100, 100_000):
        strength = float(rate_strength(np.array(300.0), rate))
        ramp = [("0 s", 0), (f"{strength / rate} s", 1)]
        risk = cube_risk((strength, 0, 0), material=material(growth=GROWTH), times=ramp[1][0], table=ramp)
        yield Row(f"Risk at equation 6's characteristic strength, {rate:g} MPa/s, meshed", "", "1.0000", risk)
    rates, ranks = np.meshgrid(10.0 ** np.arange(-2, 6), (np.arange(20) + 0.5) / 20)
    strengths = rate_strength(300 * (-np.log1p(-ranks)) ** 0.1, rates)
    fit = fit_rate(
        {"rate": rates.ravel(), "strength": strengths.ravel()}, stress_unit="MPa", rate_unit="MPa/s"
    )
    yield Row("n fitted to synthetic strengths that reach the plateau", "", "20", fit.to_dict()["n"])
    depth, integral = (each[100:] for each in notched.compliance_integral(0.0))
    polynomial = np.polyval([-0.38523, 0.69655, -0.8953, 1], depth)
    fitted = 1.99**2 / 2 * depth**2 / ((1 - depth) ** 2 * (1 + 3 * depth)) * polynomial
    gap = 100 * float(abs(fitted / integral - 1).max())
    yield Row("Largest gap between equation 15 and equation 14 with 13 (%)", "0.2", "3.2", gap)


def obata() -> Iterator[Row]:
    for name, printed_bend, bend, printed_tension, tension in (
        ("alumina", "104.51", "103.44", "79.4", "78.48"),
        ("zirconia", "", "321.70", "241.3", "235.03"),
        ("titania", "", "11.529", "7.95", "7.990"),
    ):
        stress = calc.allowable_stress(f"{name}-pnc", time="3.1536e10 s", probability=1 / 40000)
        yield Row(f"Allowable bend stress, {name} (MPa)", printed_bend, bend, stress)
        pulled = calc.bend_to_tension(f"{name}-pnc", stress=f"{stress} MPa")
        yield Row(f"Allowable tension in 360 mm³, {name} (MPa)", printed_tension, tension, pulled)
    factor = calc.scale_strength("alumina-pnc", stress="1 MPa", from_size="480 mm^3", to_size="4.72e8 mm^3")
    yield Row("Strength of the overpack's 4.72e8 mm³ over that of 480 mm³", "0.43", "0.432", factor)
    means = {
        "silicon-carbide-pnc": "42.01",
        "alumina-pnc-corroded": "28.53",
        "zirconia-pnc-corroded": "29.63",
    }
    means |= {"silicon-carbide-pnc-corroded": "42.25", "titania-pnc-corroded": "14.97"}
    for name, mean in means.items():
        flaws = fepost.load_material(name).population[0]
        yield Row(
            f"Mean strength of `{name}` (kgf/mm²)",
            mean,
            mean,
            flaws.strength * math.gamma(1 + 1 / flaws.m) / KGF,
        )
    for name, printed, right, early, late in (
        ("alumina", "27.0", "37.6", 107.7, 101.3),
        ("zirconia", "44.5", "9.5", 184.2, 144.6),
        ("titania", "18.6", "9.5", 3.945, 3.096),
    ):
        line = life_line((early, 100 * YEAR_S), (late, 1000 * YEAR_S))
        yield Row(f"n that Table 6 implies, beside that of Table 3, {name}", printed, right, line.n)
    halted = material(growth={**GROWTH, "threshold": 0.1})
    limit = calc.allowable_stress(halted, time="1e40 s", probability=-math.expm1(-1)) / 300
    yield Row("Stress that is borne for ever over inert strength, `threshold = 0.1`", "0.1", "0.1000", limit)


def mianowski() -> Iterator[Row]:
    constant = calc.calibrate_durability(stress_ratio=0.96, life="5000 s")
    yield Row("A from 5000 s at σ/f = 0.96", "67.955", "67.9546", constant)
    for ratio, printed, right in (
        (0.32, "2985172 years", "9.412e13"),
        (0.48, "52722 years", "1.640e12"),
        (0.64, "273 years", "8.495e9"),
        (0.72, "12.3 years", "3.815e8"),
        (0.80, "5 months", "1.244e7"),
        (0.88, "81.5 h", "2.935e5"),
        (0.96, "5000", "5001"),
        (1.12, "0.5", "0.5423"),
        (1.28, "1.5e-5", "1.567e-5"),
    ):
        yield Row(
            f"Life at σ/f = {ratio:.2f} (s)", printed, right, calc.durability(stress_ratio=ratio, A=67.955)
        )
    for years, printed, right in ((150, "0.67", "0.656"), (200, "0.65", "0.648")):
        yield Row(
            f"σ/f for {years} years", printed, right, calc.durability_ratio(life=f"{years} yr", A=67.955)
        )


def evans() -> Iterator[Row]:
    def relative(result: calc.HoleResult, m: float) -> float:
        return -math.log1p(-result.failure_probability) * (300 / result.stress_mpa) ** m

    inert: dict[str, Any] = {"stress": "40 MPa", "time": "0 s", "criterion": "max-principal"}
    for m, right in ((4, "29.6395"), (8, "1738.72"), (10, "14063.2"), (15, "2.80797e6")):
        wall = calc.hole(material("surface", m=m), radius="0.5 mm", length="0.5 mm", **inert)
        yield Row(f"A({m})", scientific(0.35 * math.exp(1.06 * m)), right, relative(wall, m))
    for alpha, right in ((0.1, "0.99214"), (1, "0.91783"), (5, "0.52794"), (20, "0.32055")):
        yield Row(f"Z at α = {alpha}", "", right, gradient_factor(alpha))
    bar = {
        "type": "four-point",
        "width": "6.6 mm",
        "height": "1.3 mm",
        "inner_span": "6 mm",
        "outer_span": "6 mm",
    }
    inert |= {"radius": "0.7 mm", "specimen": bar, "toughness": f"{40 * math.sqrt(0.7e-3)} MPa m^0.5"}
    for cracks, factor in (("surface", 1), ("corner", 1.33)):
        braces = (
            6 * 6.6 - math.pi * 0.7**2 + (1.3 * 6 + 2 * 0.7 * 1.3 * 14063.2 * (factor * 0.91783) ** 10) / 11
        )
        drilled = calc.bar_with_hole(material("surface"), corner_cracks=factor > 1, **inert)
        quantity = f"Braces of equation 14 at m = 10, α = 1, {cracks} cracks (mm²)"
        yield Row(quantity, "", scientific(braces), relative(drilled, 10))


def uniform_states(table: Path) -> float:
    """How many rows of the table a rotated cell meets within 1e-3 at all three times."""
    turn = np.linalg.qr(np.array([[3.0, 1, 2], [1, -4, 1], [2, 2, 5]]))[0]
    turn *= np.linalg.det(turn)
    met = 0
    for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
        # A foil's two sides have 1 mm², and its rim next to none.
        mesh = box((0, 1), (0, 1), (0, 1)) if row["kind"] == "volume" else box((0, 1), (0, 0.5), (0, 2e-5))
        mesh.points = mesh.points @ turn.T
        stress = turn @ np.diag([float(row[f"s{rank}_mpa"] or 0) for rank in (1, 2, 3)]) @ turn.T
        flaws = material(row["kind"], crack=row["crack"], growth=GROWTH)
        times = ["0 s", "10 s", "1e10 s"]
        run = assess(mesh, stress, material=flaws, times=times, criterion=row["criterion"], tolerance=3e-4)
        right = [float(row[f"risk_at_{time.replace(' ', '_')}"]) for time in times]
        met += np.allclose(run.risk, right, rtol=1e-3, atol=1e-20)
    return met


def changing_temperature() -> float:
    steps = [(200, 1e3, 10, 400, 30, 300), (120, 1e6, 7, 330, 15, 2000), (230, 10, 12, 420, 40, 100)]
    steps.append((60, 1e7, 10, 400, 20, 300))
    rows, loads, curve, now = [], [], [], 0.0
    for number, (stress, duration, m, strength, n, constant) in enumerate(steps):
        kelvin = f"{300 + 100 * number} K"
        rows.append({"at": kelvin, "m": m, "strength": f"{strength} MPa", "n": n, "B": f"{constant} MPa^2 s"})
        loads += [(f"{time} s", stress / 100) for time in (now, now + duration)]
        curve += [(f"{time} s", kelvin) for time in (now, now + duration)]
        now += duration
    flaws = material(growth=GROWTH, temperature=rows)
    return cube_risk((100, 0, 0), material=flaws, times=f"{now} s", table=loads, temperature={"curve": curve})


def others(data: Path | None) -> Iterator[Row]:
    met = uniform_states(data / "reference" / "uniform-states.csv") if data else None
    yield Row("Uniform stress states met within 1e-3, in a rotated frame, meshed", "", "99", met)
    triaxial, uniaxial = (
        cube_risk(state, material=material(), times="0 s", criterion="nsa")
        for state in ((60, 60, 60), (60, 0, 0))
    )
    yield Row(
        "`nsa`, equal triaxial over uniaxial risk at m = 10: 2m + 1, meshed",
        "",
        "21.000",
        triaxial / uniaxial,
    )
    yield Row(
        "Risk after four steps of stress and temperature, meshed", "", "4.140818", changing_temperature()
    )
    for name, file, options, m, strength in (
        ("glass", "nist_fuller_glass.csv", {"column": {"strength": "value"}}, "4.63538", "33.6742"),
        (
            "silicon nitride, batch 1",
            "nist_jahanmir_srbsn.csv",
            {"where": {"batch": 1}},
            "14.0397",
            "715.767",
        ),
        (
            "silicon nitride, batch 2",
            "nist_jahanmir_srbsn.csv",
            {"where": {"batch": 2}},
            "9.78843",
            "639.125",
        ),
    ):
        fit = (
            fit_strength(data / "strength-data" / file, stress_unit="MPa", **options).to_dict()
            if data
            else {}
        )
        yield Row(f"Most likely m, {name}", "", m, fit.get("m"))
        yield Row(f"Most likely σθ, {name}", "", strength, fit.get("strength_mpa"))
    for count, right in ((5, "0.693"), (10, "0.856"), (20, "0.930"), (30, "0.953"), (80, "0.982")):
        yield Row(f"Unbiasing factor of m for {count} specimens", "", right, unbiasing_factor(count), slack=2)


SECTIONS = {each.__name__: each for each in (nagra, fett_munz, obata, mianowski, evans)}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare with the page instead of writing it")
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder with strength-data/ and reference/uniform-states.csv; without it their rows stay as they are",
    )
    arguments = parser.parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        rows = {name: list(section()) for name, section in SECTIONS.items()}
        rows["others"] = list(others(arguments.data))
    old = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    head = ["| Quantity | Printed | Expected | fepost |", "|---|--:|--:|--:|"]
    tables = {name: "\n".join(head + [row.line(old) for row in each]) for name, each in rows.items()}
    new = TEXT.read_text(encoding="utf-8").format(**tables)
    faults = [
        f"{row.quantity}: {row.value!r}, not {row.expected}"
        for each in rows.values()
        for row in each
        if row.is_off
    ]
    if arguments.check:
        faults += difflib.unified_diff(
            old.splitlines(), new.splitlines(), PAGE.name, "computed", n=0, lineterm=""
        )
    elif not faults:
        PAGE.write_text(new, encoding="utf-8", newline="\n")
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
