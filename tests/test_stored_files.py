"""Files as users stored them with each release still open whole. Those under tests/stored are never rewritten."""

import json
import tomllib
from pathlib import Path

import pytest

import fepost
from fepost.output.fields.saved import SavedResult

FIRST = Path(__file__).parent / "stored" / "1"


@pytest.mark.parametrize("result", ["result.vtu", "result.e"])
def test_job_material_and_result(cli, result):
    """The result holds the material's own specimen at 100 MPa."""
    (flaws,) = tomllib.loads((FIRST / "fitted.toml").read_text(encoding="utf-8"))["population"]
    strength, b, n = (
        float(flaws["strength"].split()[0]),
        float(flaws["growth"]["B"].split()[0]),
        flaws["growth"]["n"],
    )
    needed = [100 * (1 + time * 100**2 / b) ** (1 / (n - 2)) for time in (0, 31557600)]
    job = tomllib.loads((FIRST / "job.toml").read_text())
    found = fepost.run(
        job | {"material": FIRST / job["material"], "model": job["model"] | {"file": FIRST / result}}
    )
    assert found.risk == pytest.approx([(each / strength) ** flaws["m"] for each in needed], rel=1e-3)
    assert found.bounds.exact == []
    assert cli("run", FIRST / "job.toml")[0] == (0 if found.failure_probability[-1] <= 0.5 else 3)
    assert SavedResult(FIRST / result).times_s[-1] == 1e6


def test_study(cli, tmp_path):
    status, out, _ = cli("design", FIRST / "study.toml", "--json", "--cache", tmp_path)
    assert status == 0 and json.loads(out)["wall_mm"] == pytest.approx(
        30.818, rel=5e-3
    )  # from Lamé's solution
