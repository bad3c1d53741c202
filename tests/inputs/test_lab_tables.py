import datetime
import random

import openpyxl
import pytest

from fepost import InputError
from fepost.estimation.options import StrengthOptions
from fepost.estimation.series import load_table, read_series
from fepost.inputs.curves import read_curve

VALUES = [950.5, 1020.25, 1200.0]
KGF = [value / 9.80665 for value in VALUES]


def read(tmp_path, content, test="strength", **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_file(path, test, **options)


def read_file(path, test="strength", **options):
    options = StrengthOptions(**options)
    return read_series(load_table(path, test, options, options.sheet), test, options)


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    return tmp_path / "data.xlsx"


def column(header, values=VALUES):
    return "\n".join([header, *map(str, values)])


@pytest.mark.parametrize(
    "content",
    [
        *map(
            column, ["STRENGTH [MPA]", "strength_mpa", "Strength / MPa", "strength, MPa", "stress in N/mm2"]
        ),
        *map(
            column, ["Flexural strength (4-point) [MPa]", "value (MPa)", "σ（MPa）", "strength_n_mm2", "MPa"]
        ),
        column("strength (kgf/mm²)", KGF).encode("cp1252"),
        column("strength (kg/mm²)", KGF).encode("utf-16"),
        column("曲げ強さ (kgf/mm2)", KGF).encode("cp932"),
        ("Prüfung\n" + column("strength (N/mm²)")).encode("cp850"),
        "strength (MPa)\n950,5\n1020,25\n1200",
        "strength, MPa\n950,5\n1020,25\n1200",
        "Strength tests, lot 7\n\nid;strength (MPa)\n1;950,5\n;\n2;1.020,25\n3;1.200\n",
        'id,strength (MPa)\n1,950.5\n2,"1,020.25"\n3,"1,200"\n',
        "Width;4\nHeight;3\nSpan;40\nno;strength (MPa);\n1;950,5;\n2;1\u00a0020,25;\n3;1\u00a0200;\n",
        "sep=|\r\nid|Strength\r\n-|[MPa]\r\n1|950.5\r\n2|1020.25\r\n3|1200\r\n",
        "id\tstrength (MPa)\tstress rate (MPa/s)\n1\t950.5\t5\n2\t1020.25\t5\n3\t1200\t5",
        "id   strength (MPa)\nA1   950.5\nA2   1020.25\nA3   1200",
        "id,strength (MPa)\nbar 1,950.5\nbar 2,1020.25\nbar 3,1200",
        "strength\n950.5 MPa\n1.02025 GPa\n1.2×10³ MPa",
        "id,strength (MPa),2024\n# 1,950.5,\n# a comment\n# 2,1020.25,\n# 3,1200,",
        "id,strength (MPa)\n1,950.5\nid,strength (MPa)\n2,1020.25\n3,1200",
        "strength (MPa),by\n950.5,Max\n1020.25,Max\n1200,Max",
    ],
)
def test_every_export_gives_the_clean_values(tmp_path, content):
    series = read(tmp_path, content)
    assert series.stress == pytest.approx(VALUES, rel=1e-12)
    assert not series.table.warnings


@pytest.mark.parametrize(
    "footer",
    ["Mean value,1056.9\nSD,128\nn,3", "Total,3170.75", ",1056.9,average\n,128,std dev", "End of report"],
)
def test_a_summary_under_the_data_is_left_out_aloud(tmp_path, footer):
    series = read(tmp_path, "id,strength (MPa),note\n1,950.5\n2,1020.25\n3,1200\n" + footer)
    assert list(series.stress) == VALUES
    assert "row 5" in series.table.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,strength (MPa)\n1,350\n\n2,n/a\n3,360", "row 4.*'n/a' is not a number"),
        ("strength (MPa)\nbroken\n350\n360", "row 2.*not a number"),
        ("strength (MPa)\n350\n360\nabout 370", "row 4.*not a number"),
        ("id,strength (MPa)\n1,350\n2,\n3,360", "row 3.*empty"),
        ("id,strength (MPa)\n1,350\n2,-3", "row 3.*not positive"),
        ("id,strength (MPa)\n1,350\n2,1e999", "row 3.*too large"),
        ("id,strength (MPa)\n1,350,5\n2,360,5", "row 2 has more cells"),
        ('id,strength (MPa)\n1,"1,020"\n2,"1,200"', "row 2.*1.02 or 1020"),
        ("id;strength (MPa)\n1;950\n2;1.020", "row 3.*1.02 or 1020"),
        ("strength\n350\n360", "no unit.*--stress-unit"),
        ("load (N)\n350\n360", "not a unit of stress"),
        ("a,b\n350,1\n360,2", "no column 'strength'.*--column"),
        ("strength A (MPa),strength B (MPa)\n350,1\n360,2", "could each be"),
        ("strength (MPa),runout\n350,no\n360,perhaps", "row 3.*yes or no"),
        ("strength (MPa)\n", "no rows of data"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 cut", "Cannot read the workbook"),
    ],
)
def test_a_bad_table_names_the_row_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_table_without_a_header_keeps_its_first_value(tmp_path):
    assert list(read(tmp_path, "950.5\n1020.25\n1200", stress_unit="MPa").stress) == VALUES


def test_the_header_outranks_the_flag_and_says_so(tmp_path):
    series = read(tmp_path, column("strength (kgf/mm2)", KGF), stress_unit="MPa")
    assert series.stress == pytest.approx(VALUES)
    assert "kgf/mm2 is used" in series.table.warnings[0]


def test_columns_and_rows_can_be_chosen(tmp_path):
    text = "lot,a,b\n1,5,350\n2,6,360\n1,7,370"
    for name in ("B", "3"):
        series = read(tmp_path, text, column={"strength": name}, where={"lot": "1"}, stress_unit="MPa")
        assert list(series.stress) == [350, 370]


@pytest.mark.parametrize(
    "ending",
    [
        "runout\n200,1,0\n100,400,1",
        "Run-out\n200,1,FALSE\n100,400,TRUE",
        "censored\n200,1,\n100,400,x",
        "failed\n200,1,yes\n100,400,no",
        "status\n200,1,failed\n100,400,run-out",
        "note\n200,1,\n100,>400,",
    ],
)
def test_runouts_in_any_spelling(tmp_path, ending):
    series = read(tmp_path, "Applied stress (MPa),time_to_failure_h," + ending, "lifetime")
    assert (list(series.time), list(series.runout)) == ([3600, 1.44e6], [False, True])


def test_a_stress_rate_is_not_taken_for_the_stress(tmp_path):
    series = read(tmp_path, "stress_rate_MPa_per_min,fracture stress (GPa)\n60,0.3\n120,0.4", "rate")
    assert series.rate == pytest.approx([1, 2])
    assert series.stress == pytest.approx([300, 400])


def test_a_workbook(tmp_path):
    rows = [["Lot 7"], [], [None, "strength (MPa)"], [None, 950.5], [None, "1020,25"], [None, 1200]]
    series = read_file(workbook(tmp_path, about=[["by", "lab 3"]], bars=[*rows, [None, "=AVERAGE(B4:B6)"]]))
    assert list(series.stress) == VALUES
    path = workbook(tmp_path, one=rows, two=rows[:-1])
    with pytest.raises(InputError, match="one, two.*--sheet"):
        read_file(path)
    assert list(read_file(path, sheet="TWO").stress) == VALUES[:2]
    durations = workbook(tmp_path, one=[["stress (MPa)", "time"], [200, datetime.timedelta(hours=30)]])
    assert list(read_file(durations, "lifetime").time) == [108_000]


def test_damaged_tables_end_in_values_or_a_refusal(tmp_path):
    chance, outcomes = random.Random(0), set()
    for _ in range(300):
        data = bytearray(b'Lot 7\nid;"stress (MPa)";time [h];runout\n1;200,5;1,5;no\n2;150;1.400,0;yes\n')
        for _ in range(chance.randint(1, 4)):
            data[chance.randrange(len(data))] = chance.choice(b';,."\n\0\xff (e-0')
        try:
            outcomes.add(bool((read(tmp_path, bytes(data), "lifetime").stress > 0).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_curves(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("Cooling\nT (°C);t (h)\n100;0\n50,5;2\n")
    assert read_curve(path, "temperature") == [("0.0 s", "373.15 K"), ("7200.0 s", "323.65 K")]
    path.write_text("time,load (%)\n0 s,0\n1 min,150\n")
    assert read_curve(path, None) == [("0.0 s", 0), ("60.0 s", 1.5)]
    for text, message in [
        ("time,factor\n0,1\n1,2", "no unit"),
        ("time (s),pressure (MPa)\n0,1\n1,2", "pure number"),
        ("time (s),pressure_MPa\n0,1\n1,2", "pure number"),
        ("time (s),factor\n5,1\n1,2", "row 3.*goes back"),
        ("time (s),a,b\n0,1,2\n1,2,3", "two columns"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            read_curve(path, None)
