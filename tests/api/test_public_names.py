"""The exported functions and classes: their keywords and their docstrings."""

import dataclasses
import inspect
from typing import get_args

import pytest
from support.doc_scripts import doc_script

import fepost
from fepost.analysis.service_life import Load
from fepost.api.job_keys import JobKeys
from fepost.inputs.model_options import ModelOptions

api = doc_script("make_api")
CLASSES = {name: each for name, each in api.exported().items() if inspect.isclass(each)}
FUNCTIONS = {name: each for name, each in api.exported().items() if name not in CLASSES} | {
    f"{name}.{method}": each for name, cls in CLASSES.items() for method, each in api.methods(cls).items()
}


def documented(item, heading):
    section = api.sections(inspect.getdoc(item)).get(heading, "")
    return {name.lstrip("*") for names, _, _ in api.entries(section) for name in names.split(", ")}


def test_the_keywords_of_a_job_are_its_keys():
    keys = {*fepost.Job.model_fields, *ModelOptions.model_fields, *Load.model_fields}
    assert JobKeys.__annotations__.keys() == keys - {"file"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_each_parameter(name):
    function = FUNCTIONS[name]
    signature, found = inspect.signature(function), documented(function, "Parameters")
    for parameter in signature.parameters.values():
        if parameter.kind == parameter.VAR_KEYWORD and parameter.name not in found:
            (keywords,) = get_args(parameter.annotation)
            assert found >= keywords.__annotations__.keys()
        elif parameter.name != "self":
            assert parameter.name in found
    if not any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values()):
        assert found <= signature.parameters.keys()
    if found and signature.return_annotation is not None:
        assert documented(function, "Returns")


@pytest.mark.parametrize("name", sorted(CLASSES.keys() - {"fepost.InputError", "fepost.CodedWarning"}))
def test_a_result_documents_each_attribute_and_no_class_one_that_it_lacks(name):
    cls = CLASSES[name]
    if dataclasses.is_dataclass(cls):
        fields = {each.name for each in dataclasses.fields(cls)}
        shown = {each.name for each in dataclasses.fields(cls) if each.repr}
    else:
        fields, shown = set(cls.model_fields), set()  # the manual explains the keys of a file
    found = documented(cls, "Attributes")
    assert shown - found == set()
    assert {each for each in found - fields if not hasattr(cls, each)} == set()
