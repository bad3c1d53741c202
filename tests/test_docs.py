"""The manual's links lead somewhere, its Python runs, and its lists follow the code."""

import ast
import re
from collections import Counter

import pytest
from conftest import ROOT
from support.doc_scripts import doc_script

from fepost.fracture.criteria import CRITERIA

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


def test_the_api_page_is_current():
    script = doc_script("make_api")
    assert script.PAGE.read_text(encoding="utf-8") == script.page(), "run `python docs/make_api.py`"


def test_the_manual_gives_every_criterion():
    for name in CRITERIA:
        assert f"| `{name}` |" in (ROOT / "docs/theory.md").read_text(encoding="utf-8"), name
        assert f"`{name}`" in (ROOT / "docs/job.md").read_text(encoding="utf-8"), name


def test_the_paths_of_the_architecture_page_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    paths = set(re.findall(r"`([\w.]+/[\w./-]*)`", page)) - {"readers/formats/numpy_archive.py"}
    assert [each for each in paths if not ((ROOT / each).exists() or (ROOT / "fepost" / each).exists())] == []


def source_nodes():
    for path in sorted((ROOT / "fepost").rglob("*.py")):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_the_warnings_page_lists_every_code_once():
    calls = [n for n in source_nodes() if isinstance(n, ast.Call) and ast.unparse(n.func) == "CodedWarning"]
    # A warning may pass on another's code. Any other code that is not a literal would escape this list.
    codes = {ast.literal_eval(n.args[0]) for n in calls if not ast.unparse(n.args[0]).endswith(".code")}
    page = (ROOT / "docs/warnings.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([a-z][a-z0-9-]*)` \|", page, re.MULTILINE)) == sorted(codes)


def test_no_class_name_is_defined_twice():
    names = Counter(node.name for node in source_nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
