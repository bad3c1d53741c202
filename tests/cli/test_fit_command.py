import json
import re
import shlex
import shutil

import numpy as np
import pytest
import pyvista
from support.lab_data import BAR, LAB, ROOT, flags, lab

import fepost
from fepost.fitting import fit_lifetime, fit_strength
from fepost.fracture.library import built_in

INERT = ["--inert", LAB / "strengths.csv"]
TOUGHNESS = "--toughness=4 MPa m^0.5"
NOTCHED = ["notched", LAB / "notched.csv", *flags(lab.NOTCHED_BAR), TOUGHNESS]


def bar_probability(material, stress, time):
    """Pf of a mesh of the specimen itself."""
    grid = pyvista.RectilinearGrid(
        [-20.0, -10, 10, 20], [0, 4.4], [-1.75, 0, 1.75]
    ).cast_to_unstructured_grid()
    x, _, z = grid.points.T
    grid["stress"] = np.outer(stress * z / 1.75 * (abs(x) < 15), [1, 0, 0, 0, 0, 0])
    result = fepost.assess(grid, material=material, length_unit="mm", stress_unit="MPa", times=[time])
    return result.failure_probability[0]


@pytest.mark.parametrize(
    ("words", "law"),
    [
        (["strength", LAB / "origins.csv", *flags(lab.BAR)], None),
        (["lifetime", LAB / "lifetimes.csv", *INERT, *flags(BAR), TOUGHNESS, "--law=table"], "table"),
        (["rate", LAB / "stress-rates.csv", *INERT, *flags(BAR)], "power"),
        ([*NOTCHED, "--material=alumina-hip-brine", "--law=table"], "table"),
    ],
)
def test_every_fit_writes_a_material_that_runs_a_plot_and_a_report(cli, tmp_path, words, law):
    material, plot, report = (tmp_path / name for name in ("out.toml", "out.svg", "out.html"))
    name = '<b>$x_$</b> "7"'
    status, out, _ = cli(
        "fit", *words, "-o", material, "--plot", plot, "--report", report, "--name", name, "--json"
    )
    assert status == 0 and json.loads(out)["schema"] == 1
    loaded = fepost.load_material(material)
    assert (loaded.name, getattr(loaded.population[0].growth, "law", None)) == (name, law)
    assert 0.1 < bar_probability(material, 173 if law else 350, "10 h") < 0.9
    assert "<svg" in plot.read_text() and "<b>$x" not in report.read_text()


def test_a_model_of_the_specimen_gives_back_its_fitted_lives():
    """The calibration rule, for the power law and for the table."""
    data = LAB / "lifetimes.csv", LAB / "strengths.csv"
    fit = fit_lifetime(*data, **BAR)
    m, strength, n, b = (fit.to_dict()[key] for key in ("m", "strength_mpa", "n", "B_mpa2_s"))
    risk = (173 / strength * (36000 * 173**2 / b) ** (1 / (n - 2))) ** m
    assert bar_probability(fit.material, 173, "10 h") == pytest.approx(1 - np.exp(-risk), rel=2e-3)

    fit = fit_lifetime(*data, law="table", toughness="4 MPa m^0.5", **BAR)
    flaws, curve = fit.material.population[0], fit.to_dict()["v_k"]
    k, v = curve["K_mpa_sqrt_m"][3], curve["v_m_s"][3]
    life = 2 * k**2 / (lab.Y**2 * 173**2 * v * (curve["n"] - 2))
    risk = (173 * 4 / k / flaws.strength) ** flaws.m
    assert bar_probability(fit.material, 173, f"{life} s") == pytest.approx(1 - np.exp(-risk), rel=2e-3)


def test_the_json_keys(cli):
    found = json.loads(cli("fit", "lifetime", LAB / "lifetimes.csv", *INERT, "--json")[1])
    for value, interval in (
        ("m", "m_interval"),
        ("n", "n_interval"),
        ("strength_mpa", "strength_interval_mpa"),
    ):
        assert found[interval][0] < found[value] < found[interval][1]
    assert found["m_unbiased"] < found["m"] and found["B_mpa2_s"] > 0


def test_column_flags_reach_the_table_that_has_the_name(cli, tmp_path):
    expected = json.loads(cli("fit", "rate", LAB / "stress-rates.csv", *INERT, "--json")[1])["n"]
    renamed = tmp_path / "renamed.csv"
    renamed.write_text((LAB / "stress-rates.csv").read_text().replace("rate (MPa/s),strength (MPa)", "a,b"))
    named = ["--column", "rate=a", "--column", "b", "--stress-unit", "MPa", "--time-unit", "s"]
    assert json.loads(cli("fit", "rate", renamed, *INERT, *named, "--json")[1])["n"] == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--outer-span=40 mm"], "--width, --height, --inner-span (or --specimen three-point)"),
        (flags(lab.BAR), "--kind surface"),
        (["--size=1 mm^3", "--kind=surface"], "size of the right kind"),
        (["--size=1 mm^3", "--width=4 mm"], "not both"),
        (["--size=1 mm^3", "--kind=pore=volume"], "names the origin 'pore'"),
        ([*flags(BAR), "--inner-span=50 mm"], "Swap them"),
        ([*flags(BAR), "--width=4"], "no unit"),
        ([*flags(BAR), "--plot=out.doc"], ".png"),
        ([*flags(BAR), "--column=strenght=a"], "Did you mean 'strength'"),
    ],
)
def test_no_material_is_written_from_a_doubtful_command(cli, tmp_path, words, message):
    status, _, error = cli("fit", "strength", LAB / "strengths.csv", *words, "-o", tmp_path / "out.toml")
    assert status == 2 and message in error
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_replaced(cli, tmp_path):
    base = shutil.copy(built_in()["alumina-hip-brine"], tmp_path)
    status, _, error = cli("fit", *NOTCHED, "--material", base, "-o", base)
    assert status == 2 and "also an input" in error


def test_an_origin_stays_text_in_a_notebook_and_a_plot():
    fit = fit_strength({"strength (MPa)": range(300, 310), "origin": ["<i>$\\x$"] * 10})
    assert "&lt;i&gt;" in fit._repr_html_() and "<i>" not in fit._repr_html_()
    assert fit.plot()._repr_png_().startswith(b"\x89PNG")


def test_materials_are_listed_and_printed_as_files(cli, tmp_path):
    assert set(built_in()) <= set(cli("materials")[1].split())
    assert set(json.loads(cli("materials", "--json")[1])["materials"]) == set(built_in())
    (tmp_path / "copy.toml").write_text(cli("materials", "zirconia-pnc")[1], encoding="utf-8")
    assert fepost.load_material(tmp_path / "copy.toml").population[0].strength == 1186
    status, _, error = cli("materials", "zirconia")
    assert status == 2 and "zirconia-pnc" in error


def test_the_example_tables_are_those_of_their_generator(tmp_path):
    lab.write(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        path.name: path.read_bytes() for path in LAB.glob("*.csv")
    }


def test_the_walkthrough(cli, tmp_path, monkeypatch):
    """Each command runs, and gives what the page shows and says."""
    (tmp_path / "examples_meshes").symlink_to(ROOT / "examples_meshes")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")
    for kind, text in re.findall(r"```(sh|text)\n(.*?)```", page, re.DOTALL):
        if kind == "sh":
            words = shlex.split(text.replace("\\\n", " "))[1:]
            status, out, _ = cli(*words, *["--json"] * (words[0] == "run"))
            assert status == 0
        else:
            assert [line for line in text.splitlines() if line not in out] == []
    result = json.loads(out)
    said = re.search(r"probability is (\S+), with 90 % bounds of (\S+) and (\S+)\.", page).groups()
    found = [result["failure_probability"][-1], *result["bounds"]["failure_probability"][-1]]
    assert found == pytest.approx(list(map(float, said)), rel=0.2)
    said = re.search(r"factor is (\S+), with bounds of (\S+) and (\S+)\.", page).groups()
    found = [result["allowable_load_factor"], *result["bounds"]["allowable_load_factor"]]
    assert found == pytest.approx(list(map(float, said)), rel=0.04)
