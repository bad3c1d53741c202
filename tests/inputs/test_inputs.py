"""Quantities and job files as people type and save them."""

import json

import pytest
from support.samples import bend_bar

import fepost
from fepost.inputs.units import quantity


@pytest.mark.parametrize(
    ("typed", "kind", "value"),
    [
        ("1000 years", "time", 3.15576e10),
        ("1 000 a", "time", 3.15576e10),
        ("1,000,000 Hours", "time", 3.6e9),
        ("0,5 YR", "time", 15778800),
        ("2 ms", "time", 2e-3),
        ("2 mins", "time", 120),
        ("1 kyr", "time", 3.15576e10),
        ("3 N/mm²", "stress", 3),
        ("3N/mm2", "stress", 3),
        ("3 N mm⁻²", "stress", 3),
        ("3 MN/m^2", "stress", 3),
        ("2 kgf/mm**2", "stress", 19.6133),
        ("1 ksi", "stress", 6.894757293),
        ("−5 mpa", "stress", -5),
        ("1 megapascals", "stress", 1),
        ("5 µm", "length", 5e-3),
        ("5 μm", "length", 5e-3),
        ("3 inches", "length", 76.2),
        ("1 Metres", "length", 1000),
        ("1 cm³", "volume", 1000),
        ("4 MPa√m", "toughness", 4),
        ("4 MPa·m^(1/2)", "toughness", 4),
        ("4 MPa sqrt(mm)", "toughness", 4 / 1000**0.5),
        ("4 MN/m^1.5", "toughness", 4),
        ("0.39 MPa²·h", "growth constant", 1404),
        ("8e-6 1/K", "expansion", 8e-6),
        ("8e-6 /°C", "expansion", 8e-6),
        ("30 W/(m K)", "conductivity", 30),
        ("3.9 g/cm^3", "density", 3900),
        ("70 °C", "temperature", 343.15),
        ("212 degF", "temperature", 373.15),
    ],
)
def test_quantities(typed, kind, value):
    assert quantity(typed, kind) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("typed", "kind", "message"),
    [
        ("1,000 yr", "time", "ambiguous"),
        (1000, "time", "no unit"),
        ("soon", "time", "not a number"),
        ("1 mm", "stress", "not a unit of stress"),
        ("1 mPa", "stress", "millipascals"),
        ("1 N//mm", "stress", "not a known unit"),
        ("1 furlong", "length", "not a known unit"),
        ("1 h 30 min", "time", "not a known unit"),
        ("1e999 s", "time", "too large"),
    ],
)
def test_bad_quantities(typed, kind, message):
    with pytest.raises(fepost.InputError, match=message):
        quantity(typed, kind)


JOB = """# a bar at 70 °C
material = "alumina-hip-brine"
times = ["8.76e6 h"]
samples = 0

[model]
file = "results/new bar.vtu"
length_unit = "mm"
stress_unit = "N/mm²"
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "results").mkdir()
    bend_bar(48.2206).save(tmp_path / "results" / "new bar.vtu")
    (tmp_path / "job.toml").write_text(JOB, encoding="utf-8")
    return tmp_path / "job.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("separator", ["\\", "\\\\"])
def test_job_saved_on_windows(job, encoding, separator):
    job.write_bytes(JOB.replace("results/", "results" + separator).replace("\n", "\r\n").encode(encoding))
    assert fepost.run(job).failure_probability == pytest.approx([1e-3], rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("times", "time", "Did you mean 'times'"),
        ("length_unit", "lenght_unit", "Did you mean 'length_unit'"),
        ('length_unit = "mm"', "", "model.length_unit' is missing"),
        ('"mm"', '"MPa"', "not a unit of length"),
        ("8.76e6 h", "1,000 yr", "ambiguous"),
        ("8.76e6 h", "-1 h", "times"),
        ("samples = 0", 'criterion = "shety"', "Did you mean 'shetty'"),
        ("samples = 0", "target = 1.5", "target"),
        ("samples = 0", "target = nan", "target"),
        ("samples = 0", "target = 0,001", "not valid TOML"),
        ("hip-brine", "brine", "Did you mean 'alumina-hip-brine'"),
        ("new bar", "old bar", "old bar"),
        ("samples = 0", 'output = "results/new bar.vtu"', "also an input"),
        ("samples = 0", 'output = "out.xyz"', ".vtu"),
    ],
)
def test_bad_job(cli, job, old, new, message):
    job.write_text(JOB.replace(old, new), encoding="utf-8")
    before = (job.parent / "results" / "new bar.vtu").read_bytes()
    status, out, error = cli("run", job, "--json")
    assert (status, out, error.count("Error:")) == (2, "", 1) and message in error
    assert (job.parent / "results" / "new bar.vtu").read_bytes() == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("m = 0", "m: must be greater than 0"),
        ('m = 9\ngrowth = { law = "power", n = 2, B = "1 MPa^2 s" }', "n: must be greater than 2"),
        ('m = 9\ngrowth = { law = "power", n = 9, B = "1 MPa s" }', "not a unit of growth constant"),
        ('m = 9\ngrowth = { law = "powr", n = 9 }', "Did you mean 'power'"),
        ('m = 9\ncrack = "penny"', "penny"),
    ],
)
def test_bad_material(cli, job, line, message):
    path = job.with_name("mine.toml")
    path.write_text(f'[[population]]\nkind = "surface"\nstrength = "300 MPa"\nsize = "1 mm^2"\n{line}')
    status, _, error = cli("run", job, "--material", path)
    assert status == 2 and message in error and "mine.toml" in error


def test_flags_override_the_job_and_set_the_exit_status(cli, job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path / "results")
    status, out, _ = cli("run", job, "--target", 1e-4, "--json", "-o", "out.vtu")
    data = json.loads(out)
    assert status == 3 and (tmp_path / "results" / "out.vtu").exists()
    assert data["allowable_load_factor"] == pytest.approx(0.1 ** (18 / 208), rel=1e-3)
    promised = "schema times_s failure_probability risk risk_error cells volume_mm3 area_mm2 peak_stress_mpa"
    assert set(data) >= {*promised.split(), "populations", "life_s", "warnings"}
    assert cli("run", job, "--target", 1e-4, "--factor", 0.8)[0] == 0


def test_a_result_file_with_flags(cli, job, tmp_path):
    path, flags = (
        tmp_path / "results" / "new bar.vtu",
        ["--material", "alumina-hip-brine", "--time", "8.76e6 h"],
    )
    status, _, error = cli("run", path, *flags)
    assert status == 2 and "--length-unit" in error
    status, out, _ = cli("run", path, *flags, "--length-unit", "mm", "--stress-unit", "MPa")
    assert status == 0 and "1.000e-03" in out and "lengths in mm" in out and "Hot spot" in out
    assert sorted(each.name for each in tmp_path.rglob("*.*")) == ["job.toml", "new bar.vtu"]


def test_a_load_table_from_a_file(job):
    job.with_name("load.csv").write_text("time (h);factor\n0;0,5\n8760000;0,5\n")
    job.write_text(JOB + '[load]\nfactor = 2\ntable = "load.csv"', encoding="utf-8")
    assert fepost.run(job).failure_probability == pytest.approx([1e-3], rel=1e-3)
