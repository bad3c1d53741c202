"""docs/validation.md is what its script computes."""

import pytest
from support.doc_scripts import doc_script


@pytest.fixture
def script():
    return doc_script("make_validation")


def test_the_page_is_up_to_date(script):
    assert script.main(["--check"]) == 0


def test_the_rows_that_need_outside_data(script, shared):
    page = script.PAGE.read_text(encoding="utf-8")
    for row in script.others(shared):
        assert not row.is_off and row.line("") in page, row


def test_a_wrong_value_or_a_stale_page_fails(script, monkeypatch, tmp_path):
    monkeypatch.setattr(script, "PAGE", tmp_path / "validation.md")
    for name in ("nagra", "fett_munz", "obata", "mianowski", "evans"):
        monkeypatch.setitem(script.SECTIONS, name, list)

    def status(value, *flags):
        monkeypatch.setattr(script, "others", lambda data: [script.Row("One", "", "1.00", value)])
        return script.main(list(flags))

    assert status(1.01) == 1 and not script.PAGE.exists()
    assert status(1.0, "--check") == 1
    assert status(1.0) == status(1.001, "--check") == 0
    assert status(None) == status(1.0, "--check") == 0
