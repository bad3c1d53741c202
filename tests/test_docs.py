"""The manual's links lead somewhere, and its Python runs."""

import re

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                anchor
            )


def test_python_example_of_the_job_page(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/job.md").read_text(encoding="utf-8"), re.DOTALL)[1],
        names,
    )
    assert names["fields"]["risk"].sum() == pytest.approx(1e-3, rel=2e-3)
