"""Programs written against release 1 keep working: all that it showed on the examples is still there, unchanged."""

import json
from pathlib import Path

import pytest
from released.recording import PARTS

RECORD = json.loads(Path(__file__).with_name("release-1.json").read_text(encoding="utf-8"))


def differences(recorded, found, place=""):
    """Later releases may add keys. Numbers may differ by the rounding of another processor."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key, value in recorded.items():
            yield from (
                differences(value, found[key], f"{place}/{key}")
                if key in found
                else [f"{place}/{key} is gone"]
            )
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif found != (pytest.approx(recorded, rel=1e-6, abs=0) if isinstance(recorded, float) else recorded):
        yield f"{place} was {recorded!r}, and is {found!r}"


@pytest.mark.parametrize("part", RECORD)
def test_release_1(part):
    recorded, found = RECORD[part], json.loads(json.dumps(PARTS[part]()))
    if "calc life" in part and "--ratio" in part:  # a wave is followed by chords, to within 1e-4
        assert found["json"]["life_s"] == pytest.approx(recorded["json"].pop("life_s"), rel=1e-5)
    if "bend_bar" in part and "--crack-face-pressure" in part:  # rounding picks one of two mirror cells
        for spot in (*recorded["json"]["hot_spots"], *found["json"]["hot_spots"]):
            spot["position"][1], spot["cell"] = abs(spot["position"][1]), type(spot["cell"]).__name__
    assert list(differences(recorded, found)) == []


def test_the_comparison_sees_changes_and_allows_additions():
    recorded = {"risk": [1.0, 2.0], "name": "a"}
    assert list(differences(recorded, recorded | {"more": 1})) == []
    for changed in ({"risk": [1.0, 2.0]}, recorded | {"risk": [1.0, 2.0001]}, recorded | {"risk": [1.0]}):
        assert len(list(differences(recorded, changed))) == 1
