"""`fepost calc` as users type it, and its page."""

import json
import re
import shlex
import warnings
from pathlib import Path

import pytest

from fepost import calc
from fepost.base.warning import CodedWarning

PAGE = (Path(__file__).parents[2] / "docs" / "calc.md").read_text(encoding="utf-8")
QUESTIONS = [name.replace("_", "-") for name in calc.__all__ if name.islower()]
ALUMINA = "--material alumina-hip-brine"
EXPLICIT = '--m 10.4 --strength "369 MPa" --n 20 --B "0.3914 MPa^2 h"'
LIFE = 'life --stress "50 MPa" --probability 1e-3'
HOLE = '--radius "0.1 mm" --time "0 s" --probability 0.5'


@pytest.fixture
def ask(cli):
    def answer(line):
        status, out, _ = cli("calc", *shlex.split(line), "--json")
        assert status == 0
        return json.loads(out)

    return answer


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_example_in_each_help_runs(cli, ask, question):
    example = cli("calc", question, "--help")[1].split("fepost calc ")[-1]
    status, out, errors = cli("calc", *shlex.split(example))
    assert (status, errors) == (0, "") and re.match(r"[A-Z][a-z ]*: \d", out)
    assert all(f"`{key}`" in PAGE for key in ask(example))


def test_the_page_runs(cli):
    printed = ""
    for line in re.findall(r"^fepost (calc .*)", PAGE, re.MULTILINE):
        status, out, _ = cli(*shlex.split(line))
        assert status == 0, line
        printed += out
    stated = re.findall(r"(?:gives|it is) ([\d.]+ MPa)", PAGE)
    assert len(stated) == 2 and all(f"Allowable stress: {each}" in printed for each in stated)
    exec(PAGE.split("```python")[1].split("```")[0], {})


def test_parameters_stand_in_for_a_material(ask):
    assert ask(f"{LIFE} {EXPLICIT}")["life_s"] == pytest.approx(484.5 * 365 * 86400, rel=1e-4)
    pnc = '--m 16.45 --strength "482.27 MPa" --n 27 --one-second --time "3.1536e10 s" --probability 2.5e-5'
    assert ask(f"allowable-stress {pnc}")["allowable_stress_mpa"] == pytest.approx(103.44, abs=0.005)
    pulled = ask(f'allowable-stress {pnc} --tested-size "3.8326 mm^3" --volume "360 mm^3"')
    assert pulled["allowable_stress_mpa"] == pytest.approx(78.48, abs=0.005)


def test_an_unbounded_life_is_null_and_doubted(ask, cli):
    answer = ask(f"{LIFE} --material silicon-carbide-pnc")
    assert answer["life_s"] is None and "fast fracture only" in answer["warnings"][0]
    _, out, errors = cli("calc", *shlex.split(f"{LIFE} --material silicon-carbide-pnc"))
    assert "Life: unbounded" in out and errors.startswith("Warning: ")


def test_every_warning_is_printed_once_with_its_code(ask, monkeypatch):
    def life(**keys):
        for text in (CodedWarning("own", "Doubt."), "From elsewhere.", CodedWarning("own", "Doubt.")):
            warnings.warn(text, UserWarning, stacklevel=1)
        return 1.0

    monkeypatch.setattr(calc, "life", life)
    answer = ask(f"{LIFE} {ALUMINA}")
    assert answer["warnings"] == ["Doubt.", "From elsewhere."]
    assert answer["warning_codes"] == ["own", "library-warning"]


def test_a_stress_in_the_wrong_unit_is_doubted(ask):
    assert (
        "unit mistake" in ask(f'failure-probability {ALUMINA} --stress "50 Pa" --time "1 yr"')["warnings"][0]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (LIFE, "Give --material"),
        (f"{LIFE} {ALUMINA} --m 5", "--m cannot change"),
        (f'{LIFE} {EXPLICIT} --area "1 m^2"', "--tested-size"),
        (f'{LIFE} --m 10 --strength "369 MPa" --n 20', "--B or --one-second"),
        (f'{LIFE} --m 0 --strength "369 MPa"', "greater than 0"),
        (f'{LIFE} {ALUMINA} --volume "1 m^3"', "has surface flaws"),
        (f'{LIFE} {ALUMINA} --area "1 m^3"', "not a unit of area"),
        (f'{LIFE} {ALUMINA} --area "0 m^2"', "not positive"),
        (f'{LIFE} {ALUMINA} --width "4 mm"', "--outer-span"),
        (f'{LIFE} {ALUMINA} --width "4 mm" --height "3 mm" --span "30 mm" --area "1 m^2"', "not both"),
        (f"{LIFE} {ALUMINA} --ratio 0", "--period"),
        (f'{LIFE} {ALUMINA} --ratio 2 --period "1 s"', "at most 1"),
        (f'{LIFE} {ALUMINA} --ratio 0 --period "1e-300 s"', "period"),
        (f"{LIFE} {ALUMINA} --criterion shety", "Did you mean 'shetty'"),
        (f"life {ALUMINA} --stress 50 --probability 1e-3", "no unit"),
        (f'life {ALUMINA} --stress "-50 MPa" --probability 1e-3', "greater than 0"),
        (f'life {ALUMINA} --stress "50 MPa" --probability 1', "less than 1"),
        (f'allowable-stress {ALUMINA} --time "1,000 yr" --probability 0.1', "ambiguous"),
        (
            'scale-strength --m 10 --stress "1 MPa" --from-size "1 mm^2" --to-size "1 m^3"',
            "not a unit of volume",
        ),
        ('scale-strength --m 10 --from-size "1 mm^2" --to-size "1 m^2"', "`stress` is missing"),
        ('bend-to-tension --m 10 --kind volume --stress "1 MPa"', "Give the bend bar"),
        ('cyclic-life --static-life "1 h" --ratio 0', "either `material` or `n`"),
        (f'hole {ALUMINA} --length "1 mm" {HOLE} --stress "1 MPa"', "two of"),
        (f'hole --material alumina-pnc --length "1 mm" {HOLE}', "surface flaws"),
        (f'hole {EXPLICIT} --tested-size "1 mm^2" --length "1 mm" {HOLE}', "Poisson"),
        (f'bar-with-hole {ALUMINA} {HOLE} --radius "3 mm"', "does not fit"),
        (f'hole {ALUMINA} --length "1 mm" {HOLE} --toughness "1e300 MPa m^0.5"', "too large"),
        ('durability-ratio --life "1e20 s" --A 67.955', "no answer past"),
        ('calibrate-durability --stress-ratio 1.7 --life "1 s"', "below `alpha`"),
        ('calibrate-durability --stress-ratio 1.599 --life "1e9 s"', "No A"),
    ],
)
def test_bad_input_names_its_cause(cli, line, message):
    status, out, errors = cli("calc", *shlex.split(line))
    assert (status, out) == (2, "") and message in errors
