import subprocess
import sys

from fepost.output.report.page import render_notebook, write_report
from fepost.output.report.presentation import Presentation, ReportOnly, ReportSection
from fepost.output.report.tables import Table, aligned
from fepost.output.report.terminal import render_text


def test_columns_line_up_without_the_wide_ones_or_control_characters():
    table = Table(
        ["Name", "Wide", "x"], [["a\x1b\nb", "hidden", 1 / 3], ["longer", "", None]], "Cap", ["Wide"]
    )
    assert aligned(table).splitlines() == ["Cap", "  Name     x", "  a  b     0.3333", "  longer   -"]


def test_labelled_lines_wrap_under_their_text_and_keep_a_path_whole():
    path = "/long-folder" * 10
    lines = aligned(Table([], [("Read", f"from {path}"), ("Cells", 123456)])).splitlines()
    assert lines == ["Read      from", f"          {path}", "Cells     123456"]


def test_only_the_report_makes_what_is_for_the_report_only(tmp_path):
    calls = []

    def make():
        calls.append(1)
        return ["costly"]

    sections = [
        ReportSection("Full", ["cheap", ReportOnly(make)]),
        ReportSection("Empty", [ReportOnly(list)]),
    ]
    presentation = Presentation(title="T", verdict="Good.", sections=sections, notes=["mind"])
    assert render_text(presentation) == "cheap\n\nNote      mind\n\nGood."
    assert "cheap" in render_notebook(presentation) and not calls
    write_report(presentation, tmp_path / "a.html", inputs={}, settings={})
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert calls == [1] and "<p>cheap</p>\n<p>costly</p>" in page and "Empty" not in page


def test_the_terminal_needs_no_heavy_library():
    program = "import sys, fepost.output.report.terminal; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"jinja2", "matplotlib", "numpy"} & set(loaded.split())
