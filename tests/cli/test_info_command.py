import json
import tomllib

from support.reader_samples import assert_field, box_exodus, load, stressed


def test_the_job_needs_only_its_units(tmp_path, cli):
    path = box_exodus(tmp_path / 'a "b".e', side_sets={"top": [(36, 6)]})
    status, out, _ = cli("info", path, "--json")
    found = json.loads(out)
    assert (status, found["cells"], found["times"], found["cell_types"]) == (0, 36, [0, 1], {"hex8": 36})
    assert found["warnings"] == found["warning_codes"] == []
    assert found["side_sets"] == [{"name": "top", "id": 100, "faces": 1}]
    assert "length_unit" not in tomllib.loads(found["job"])["model"]
    model = tomllib.loads(found["job"].replace("# length", "length").replace("# stress_u", "stress_u"))[
        "model"
    ]
    assert_field(load(model.pop("file"), **model))
    assert found["job"] in cli("info", path)[1]


def test_an_ambiguous_file_is_still_described(tmp_path, cli):
    grid = stressed((3, 3, 0))
    grid["residual_stress"], grid["von_mises_stress"] = grid["stress"], grid["stress"][:, 0]
    grid.save(tmp_path / "a.vtu")
    status, out, _ = cli("info", tmp_path / "a.vtu")
    assert status == 0
    for text in (
        "more than one array",
        '# stress = "residual_stress"',
        "# geometry",
        "(an equivalent stress)",
    ):
        assert text in out
    found = json.loads(cli("info", tmp_path / "a.vtu", "--stress", "stress", "--json")[1])
    assert found["stress"]["component_order"] == "xx yy zz xy yz xz" and found["problem"] is None
    assert cli("info", tmp_path / "a.vtu", "--stress", "nothing")[0] == 2
