"""A warning is a text that keeps its code."""

import copy
import json
import pickle

import pytest

from fepost.base.warning import CodedWarning, warning_keys

TEXT = "Few cells carry the risk."
WARNING = CodedWarning("few-cells", TEXT)


def test_it_serves_as_its_text():
    assert isinstance(WARNING, str)
    assert {WARNING} == {TEXT}


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_keeps_the_code(copied):
    other = copied(WARNING)
    assert (other.code, other) == ("few-cells", TEXT)


def test_a_prefix_keeps_the_code():
    other = WARNING.prefixed("At 5 mm: ").prefixed("Lid. ")
    assert (other.code, other) == ("few-cells", "Lid. At 5 mm: Few cells carry the risk.")


def test_json_has_texts_and_codes_in_step():
    once_only = iter([WARNING, CodedWarning("no-growth", "No growth."), WARNING])
    assert json.loads(json.dumps(warning_keys(once_only))) == {
        "warnings": [TEXT, "No growth.", TEXT],
        "warning_codes": ["few-cells", "no-growth", "few-cells"],
    }
    assert warning_keys([]) == {"warnings": [], "warning_codes": []}
