"""A fit as an object: its keywords, its warnings' codes, and its life after the data have gone."""

import hashlib
import inspect
import re
import shutil
from typing import get_args

import pytest
from support.lab_data import BAR, LAB, lab
from support.other_process import outputs, outputs_elsewhere

from fepost.estimation.options import LifetimeOptions, NotchedOptions, RateOptions, StrengthOptions
from fepost.fitting import fit_lifetime, fit_notched, fit_rate, fit_strength

TOUGHNESS = {"toughness": "4 MPa m^0.5"}
STRENGTHS = [352, 371, 318, 390, 344, 365]


@pytest.mark.parametrize(
    ("function", "schema"),
    [
        (fit_strength, StrengthOptions),
        (fit_lifetime, LifetimeOptions),
        (fit_rate, RateOptions),
        (fit_notched, NotchedOptions),
    ],
)
def test_the_keywords_are_the_schemas_and_are_documented(function, schema):
    (keywords,) = get_args(inspect.signature(function).parameters["options"].annotation)
    assert keywords.__annotations__.keys() == schema.model_fields.keys()
    assert keywords.__required_keys__ == {
        key for key, each in schema.model_fields.items() if each.is_required()
    }
    text = inspect.getdoc(function)
    text += inspect.getdoc(fit_strength) if "**options" in text else ""
    documented = {name for names in re.findall(r"^(\w.*?) : ", text, re.M) for name in names.split(", ")}
    assert documented >= schema.model_fields.keys()


def test_a_pickled_fit_gives_the_same_in_another_folder_without_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(LAB, "lab")
    pooled = {"strength (MPa)": STRENGTHS, "volume (mm^3)": [10, 10, 10, 80, 80, 80]}
    fits = [
        fit_strength(pooled),
        fit_lifetime("lab/lifetimes.csv", "lab/strengths.csv", **BAR, **TOUGHNESS, law="table"),
        fit_notched("lab/notched.csv", **lab.NOTCHED_BAR, **TOUGHNESS, material="alumina-hip-brine"),
    ]
    before = [outputs(fit, tmp_path / str(number), [".toml"]) for number, fit in enumerate(fits)]
    shutil.rmtree("lab")
    assert outputs_elsewhere(fits, tmp_path / "elsewhere", [".toml"]) == before
    assert hashlib.sha256((LAB / "notched.csv").read_bytes()).hexdigest().encode() in before[2]["out.html"]


@pytest.mark.parametrize(
    ("columns", "codes"),
    [
        ({}, []),
        ({"status": ["ok"] * 6}, ["status-column-unused"]),
        ({"width": [4] * 6}, ["dimension-column-unused"]),
        ({"width (mm)": [4, 4, 4, 8, 8, 8]}, ["sizes-not-pooled"]),
        ({"strength (MPa)": [1e6 * each for each in STRENGTHS]}, ["unlikely-test-stress"]),
    ],
)
def test_the_json_has_a_code_for_each_warning(columns, codes):
    data = fit_strength({"strength (MPa)": STRENGTHS} | columns).to_dict()
    assert sorted(data["warning_codes"]) == sorted([*codes, "few-failures"])
    assert "only 6 failures" in data["warnings"][data["warning_codes"].index("few-failures")]
