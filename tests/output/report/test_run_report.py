import hashlib
import html
import re
import sys
import tomllib

import numpy as np
import pytest
from support.browser import CHROMIUM, chromium
from support.made_results import made, row_of_cells

from fepost import InputError
from fepost.analysis.job import Job
from fepost.analysis.results import Bounds, ProofResult
from fepost.inputs.schema import parse
from fepost.output.report.assessment import present_run
from fepost.output.report.style import figure_bytes, new_figure, plain, save_figure
from fepost.output.report.terminal import render_text
from fepost.output.view import pictures

MARKUP = '</pre><script>alert(1)</script><img src="x.png" onerror="alert(2)"> $\\frac{$ & {{ 7 * 7 }}'
YEAR = 365.25 * 86400


def risk(times, multiple):
    return 1e-8 * multiple**10 * (1 + np.asarray(times) / 3600) ** 0.5


def full_result():
    """An assessment with every optional part, and markup in every text that comes from a user."""
    population = {"name": MARKUP, "kind": "volume", "m": 10, "strength": "300 MPa", "size": "1 mm^3"}
    job = {
        "material": {"name": MARKUP, "population": [population]},
        "materials": {"lid": "none", "body": "alumina-hip-brine"},
        "target": 1e-4,
        "proof": {"factor": 1.5, "duration": "10 s", "material": "inert"},
        "environment": {"dry": "inert", "wet_from": "1 yr"},
        "load": {"table": [["0 s", 0], ["1 d", 1]]},
    }
    times = [1000 * YEAR, 0.0, YEAR]
    result = made(row_of_cells(["hex8", "tet10"]), times, job)
    result.risk, result.risk_curve = list(risk(times, 1)), risk
    result.risk_without_recovery = [0.4321 * each for each in result.risk]
    result.populations[0].risk = result.risk
    result.populations[0].name = result.populations[0].material = result.hot_spots[0].block = MARKUP
    result.allowable_load_factor, result.life_s = 1.1295, 11408 * YEAR
    result.proof = ProofResult(0.0123, 7200.0, None)
    result.bounds = Bounds(
        0.9, 1000, [[r / 20, r * 9] for r in result.risk], [0.9, 1.5], {"m": 0.75, "n": 0.25}, ["B"]
    )
    result.criteria = {"pia": result.failure_probability, "shetty": [0.0567] * 3}
    result.warnings, result.notes = ["A few cells carry the risk.", MARKUP], ["Beyond the data."]
    return result


@pytest.fixture
def no_opengl(monkeypatch):
    """The drawing process dies, as VTK's does."""
    monkeypatch.setattr(pictures, "_PROGRAM", "import os; os.kill(os.getpid(), 9)")


def text_of(page):
    return html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.DOTALL))


def test_the_report_holds_every_part_in_order_even_where_nothing_renders(tmp_path, no_opengl):
    result, source = full_result(), tmp_path / "in.vtu"
    source.write_bytes(b"abc")
    result.input_files = [source]
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    text = text_of(page)
    for part in [
        "2.96e-05 after 1000 yr (90 % bounds: 1.5e-06 to 0.00027)",
        "is met, but not by the upper bound",
        "0.9 to 1.5",
        "2 warnings",
        "made for a test",
        "1.279e-05",
        "Picture missing: Surface risk per mm² after 1000 yr, cut open. Nothing here can render",
        "60.0 %",
        "1.5, 0.5, 0.5",
        "100.0 %",
        "1.23 %",
        "2 h",
        "none will do",
        "75.0 %",
        "taken as exact: B",
        "5.670e-02",
        "Beyond the data.",
        "A few cells carry the risk.",
        hashlib.sha256(b"abc").hexdigest(),
    ]:
        assert part in text
        text = text[text.index(part) :]
    assert page.count("<img") == 2
    again = parse(Job, tomllib.loads(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])))
    assert again.model_dump() == result.job.model_dump()
    assert again.proof.material == "inert"


@pytest.mark.parametrize(
    ("probability", "verdict"),
    [
        (0.0, "is 0 after 1000 yr. The target of 0.0001 is met."),
        (1.00001e-4, "is 0.000100001 after 1000 yr. The target of 0.0001 is missed."),
    ],
)
def test_a_near_miss_does_not_read_as_the_target(probability, verdict):
    result = made(row_of_cells(["hex8"]), [1000 * YEAR], {"target": 1e-4})
    result.risk = [-np.log1p(-probability)]
    assert verdict in result._repr_html_()


@pytest.mark.skipif(not CHROMIUM or sys.platform == "win32", reason="needs Chromium")
def test_the_page_makes_no_request_fits_a_phone_and_keeps_markup_as_text(tmp_path):
    path = tmp_path / "report.html"
    full_result().report(path)
    with chromium(tmp_path / "profile") as tab:
        for width in (1280, 360):
            tab.open(path, width)
            assert tab.value("document.documentElement.scrollWidth") <= width
            assert tab.value("document.body.innerText").count(MARKUP) == 5
            assert tab.value("[...document.images].every(image => image.naturalWidth > 0)")
            assert tab.value("document.querySelectorAll('img, .missing').length") == 6
            addresses = [each["request"]["url"] for each in tab.seen("Network.requestWillBeSent")]
            assert [each for each in addresses if not each.startswith("data:")] == [path.as_uri()]
            assert not tab.seen("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")


def test_a_report_never_replaces_an_input(tmp_path):
    result = full_result()
    result.input_files = [tmp_path / "in.html"]
    result.input_files[0].write_text("kept")
    for name in ("in.html", "out.vtu"):
        with pytest.raises(InputError):
            result.report(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize("medium", ["terminal", "notebook", "report"])
def test_every_medium_has_the_main_facts(medium, tmp_path, no_opengl):
    result = full_result()
    if medium == "report":
        result.report(tmp_path / "report.html")
        text = text_of((tmp_path / "report.html").read_text(encoding="utf-8"))
    else:
        text = render_text(present_run(result)) if medium == "terminal" else text_of(result._repr_html_())
    for fact in [
        "2 cells, lengths in mm, stress in MPa",
        "solid: 2 mm³, 12 mm², peak tension 50 MPa",
        "the risk is 2.961e-05 with it and 1.279e-05 without",
        "Failure probability after proof",
        "1.5e-06 to 2.7e-04",
        "1.5, 0.5, 0.5",
        "1.5 mm²",
        "1.23 %",
        "m (75.0 %), n (25.0 %); taken as exact: B",
        "5.670e-02",
        "Beyond the data.",
        "is met, but not by the upper bound",
        "factor is 1.129 (90 % bounds: 0.9 to 1.5)",
        "1.141e+04 yr",
    ]:
        assert fact in text
    assert ("A few cells carry the risk." in text) == (medium != "terminal")


def test_the_notebook_table_is_escaped():
    table = full_result()._repr_html_()
    assert "<table>" in table and "<script" not in table and "<style" not in table
    assert MARKUP in text_of(table)


def test_plots_follow_the_curve_and_show_themselves():
    result = full_result()
    years, probability = result.plot().axes[0].lines[0].get_data()
    np.testing.assert_allclose(probability, 1 - np.exp(-risk(years * YEAR, 1)), rtol=1e-7)
    figure = result.plot(over="load")
    multiples, probability = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(probability, 1 - np.exp(-risk(1000 * YEAR, multiples)), rtol=1e-7)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("over", ["time", "load"])
@pytest.mark.parametrize(
    ("times", "risks"),
    [([0], [1e-5]), ([0, 9], [0, 0]), ([0, 9, 1e9], [0, 0, 1e-300]), ([1, 5], [1e-320, 1e200])],
)
def test_plots_keep_extreme_results_in_view(over, times, risks):
    result = made(row_of_cells(["hex8"]), times)
    result.risk = risks
    figure = result.plot(over=over)
    figure_bytes(figure, "svg")
    low, high = figure.axes[0].get_ylim()
    assert low < result.failure_probability[-1] < high or not any(risks)


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text_in_a_plot(tmp_path):
    figure, axes = new_figure()
    for name in (MARKUP, "_hidden", "アルミナ"):
        axes.plot([0, 1], label=plain(name))
    assert len(axes.legend().get_texts()) == 3
    save_figure(figure, tmp_path / "plot.svg")
    assert "<script" not in re.sub("<!--.*?-->", "", (tmp_path / "plot.svg").read_text())
    with pytest.raises(InputError, match="no known ending"):
        save_figure(figure, tmp_path / "plot.doc")
