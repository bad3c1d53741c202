"""Public result files from real solvers, from the file to the risk."""

import json

import pytest
from support.reader_samples import PLANE, at_nodes, load
from vtkmodules.vtkIOExodus import vtkExodusIIReader

import fepost
from fepost.base.errors import InputError

STRAIN = {"geometry": "plane-strain", "thickness": "1 mm"}


def assess(path, model, strength, kinds=("volume",), m=10):
    sizes = {"volume": "1 mm^3", "surface": "1 mm^2"}
    populations = [
        {"kind": kind, "m": m, "strength": f"{strength} MPa", "size": sizes[kind]} for kind in kinds
    ]
    material = {"poisson": 0.25, "population": populations}
    units = {"length_unit": "mm", "stress_unit": "MPa"}
    return fepost.assess(path, material=material, times=["0 s"], tolerance=2e-4, **units, **model).to_dict()


@pytest.mark.parametrize("index", range(18))
def test_expected_risks(shared, index):
    row = json.loads((shared / "solver-files/expected.json").read_text())[index]
    kinds = [kind for kind in ("volume", "surface") if kind in row]
    found = assess(shared / "solver-files" / row["file"], row["model"], row["strength_mpa"], kinds)
    assert found["cells"] == row["cells"]
    for kind, size, population in zip(kinds, ("volume_mm3", "area_mm2"), found["populations"], strict=False):
        assert found[size] == pytest.approx(row[kind]["size"], rel=1e-3)
        assert population["risk"][0] == pytest.approx(row[kind]["risk"], rel=1e-3, abs=0)


def test_the_cares_disc_agrees_with_plate_theory(shared):
    path = shared / "solver-files/cares_disc_axisymmetric.e"
    found = assess(path, {"geometry": "axisymmetric"}, 350.864, m=28.53)
    assert found["risk"][0] == pytest.approx(2.51, rel=0.02)


@pytest.mark.parametrize("name", ["ogs_hex20_ip.vtu", "lcm_decomposed/cuboid.e.4.2"])
def test_integration_points_agree_with_the_solvers_nodal_stress(shared, name):
    path = shared / "solver-files" / name
    nodal = at_nodes(load(path, location="node"))[1]
    points = at_nodes(load(path, location="integration-point"))[1]
    assert points == pytest.approx(nodal, abs=0.02 * abs(nodal).max())


@pytest.mark.parametrize(
    ("name", "model"), [("norma_hex8_ip.e", {}), ("nimble_hex8_ip.e", {}), ("lcm_quad4_ip_2d.exo", PLANE)]
)
def test_integration_points_are_the_default(shared, name, model):
    loaded = load(shared / "solver-files" / name, **model)
    assert "at integration points" in loaded.description and at_nodes(loaded)[1].any()
    assert any("order" in warning for warning in loaded.warnings) == name.startswith("nimble")


@pytest.mark.parametrize("name", ["ferrite_2d_3comp.vtu", "lcm_quad4_ip_2d.exo", "moose_adaptive/xfem.e"])
def test_files_without_zz(shared, name):
    stress, strain = (
        load(shared / "solver-files" / name, lambda *block: 0.25, **model) for model in (PLANE, STRAIN)
    )
    flat, held = at_nodes(stress)[1], at_nodes(strain)[1]
    assert flat.any() and not flat[:, 2].any()
    assert held[:, 2] == pytest.approx((flat[:, 0] + flat[:, 1]) / 4, abs=1e-9 * abs(flat).max())
    assert [any("Poisson" in text for text in each.warnings) for each in (stress, strain)] == [False, True]


def test_the_last_adaptive_file_is_the_last_step(shared):
    folder = shared / "solver-files/moose_adaptive"
    whole, last = (at_nodes(load(folder / name, **PLANE))[1] for name in ("xfem.e", "xfem.e-s005"))
    assert (whole == last).all() and whole.any()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("moose_hex27_diag_only.e", "missing the components xy, yz, xz"),
        ("moose_shell_partial.e", "missing the components xx, xy"),
        ("sierra_pk1_only.e", "no Cauchy stress"),
        ("peridigm_spheres.e", "SPHERE"),
        ("moose_rspherical_1d.e", "EDGE2"),
        ("felupe_strain_only/result.xdmf", "Logarithmic Strain"),
        ("nostress_netcdf4_mixed.exo", "no stress tensor"),
        ("felupe_cauchy_legacy.vtk", "damaged"),
    ],
)
def test_refusals(shared, name, cause):
    with pytest.raises(InputError, match=cause):
        load(shared / "solver-files" / name)


def test_the_disc_as_vtks_legacy_reader_gives_it(shared):
    """That reader joins stress_rr and stress_rz into one array, stress_r."""
    path = shared / "solver-files/cares_disc_axisymmetric.e"
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.SetAllArrayStatus(reader.ELEM_BLOCK, 1)
    reader.SetTimeStep(reader.GetNumberOfTimeSteps() - 1)
    reader.Update()
    joined, direct = (
        at_nodes(load(source, geometry="axisymmetric", recovery="none"))[1]
        for source in (reader.GetOutputDataObject(0), path)
    )
    assert direct.any() and abs(joined - direct).max() < 1e-6 * abs(direct).max()
