import numpy as np
import pytest
from support.reader_samples import (
    LABELS,
    PLANE,
    assert_field,
    at_nodes,
    box,
    centres,
    columns,
    components,
    linear,
    load,
    stressed,
)

from fepost.base.errors import InputError

FULL = "xx xy xz yx yy yz zx zy zz"


def with_arrays(arrays, cells=(4, 3, 3)):
    grid = box(cells)
    for name, make in arrays.items():
        grid.point_data[name] = make(linear(grid.points))
    return grid


def name_components(grid, name, labels):
    for index, label in enumerate(labels):
        grid.GetPointData().GetArray(name).SetComponentName(index, label)


@pytest.mark.parametrize(
    ("pattern", "suffixes"),
    [
        ("stress_{}", "xx yy zz xy yz zx"),
        ("stress {}", "xx yy zz yx zy xz"),
        ("STRESS_{}", "XX YY ZZ XY YZ XZ"),
        ("Cauchy_Stress{}", "XX YY ZZ XY YZ XZ"),
        ("cauchy_stress_{}", "x y z xy yz zx"),
        ("S{}", "XX YY ZZ XY YZ ZX"),
        ("S{}", "X Y Z XY YZ XZ"),
        ("s{}", "11 22 33 12 23 13"),
        ("S_S{}", "11 22 33 12 23 13"),
        ("S.{}", "S11 S22 S33 S12 S23 S13"),
        ("SI{}", "XX YY ZZ XY YZ XZ"),
        ("RESU____SIGM_NOEU_SI{}", "XX YY ZZ XY YZ XZ"),
        ("sigma_{}", "11 22 33 12 23 31"),
        ("sig{}", "xx yy zz xy yz xz"),
        ("σ{}", "xx yy zz xy yz xz"),
        ("stress_{}", "00 11 22 01 12 02"),
        ("nodal_stress_{}", "1_1 2_2 3_3 1_2 2_3 1_3"),
        ("stress[{}]", "0 1 2 3 4 5"),
        ("stress_{}", "1 2 3 4 5 6"),
        ("Stress {} (MPa)", "XX YY ZZ XY YZ XZ"),
        ("{}_stress", "xx yy zz xy yz xz"),
        ("stress_{}_nodal", "xx yy zz xy yz xz"),
    ],
)
def test_components_in_arrays_of_their_own(pattern, suffixes):
    grid = with_arrays({"von_mises_stress": lambda s: s[:, 0], "strain": lambda s: s / 1e3})
    for index in np.random.default_rng(0).permutation(6):
        grid.point_data[pattern.format(suffixes.split()[index])] = linear(grid.points)[:, index]
    assert_field(load(grid))


def test_shear_components_may_be_called_tau():
    names = ["sigma_x", "sigma_y", "sigma_z", "tau_xy", "tau_yz", "tau_zx"]
    assert_field(load(with_arrays({name: lambda s, i=i: s[:, i] for i, name in enumerate(names)})))


@pytest.mark.parametrize(
    ("name", "order", "beside"),
    [
        ("S", "xx yy zz xy yz xz - - - -", None),
        ("Stress", FULL, None),
        ("CAUCHY_STRESS_VECTOR", "xx yy zz xy yz xz", None),
        ("sigma", "xx yy zz yz xz xy zy zx yx", None),
        ("averageStress", "xx yy zz yz xz xy", None),
        ("cauchy_stress", "xx yy zz xy xz yz", "node_groups"),
        ("RESU____SIGM_NOEU", "xx yy zz xy xz yz", None),
        ("Cauchy Stress", "xx yy zz xy yz xz", None),
    ],
)
def test_solvers_orders_of_unnamed_components(name, order, beside):
    grid = with_arrays({name: lambda s: columns(s, order), beside or "T": lambda s: s[:, 0]})
    model = load(grid)
    assert_field(model)
    assert not model.warnings


@pytest.mark.parametrize(
    "order", ["xx yy xy", "xx yy - xy", "xx xy yx yy", "xx xy yx yy - - - - -", "xx xy - yx yy - - - -"]
)
def test_orders_in_two_dimensions(order):
    model = load(with_arrays({"stress": lambda s: columns(s, order)}, (4, 3, 0)), **PLANE)
    assert_field(model, lambda points: columns(linear(points), "xx yy - xy - -"))
    assert not model.warnings


@pytest.mark.parametrize(
    "labels", ["XX XY ZZ YY YZ XZ", "SIXX SIXY SIZZ SIYY SIYZ SIXZ", "S11 S12 S33 S22 S23 S13"]
)
def test_component_names_win(labels):
    grid = with_arrays({"averageStress": lambda s: columns(s, "xx xy zz yy yz xz")})
    name_components(grid, "averageStress", labels.split())
    model = load(grid, component_order="xx yy zz xy yz xz")
    assert_field(model)
    assert "component_order is not used" in model.warnings[0]


def test_order_sign_and_unit_options():
    grid = with_arrays({"f": lambda s: -1e6 * columns(s, "yz xx xz zz xy yy")})
    options = {"stress_unit": "Pa", "length_unit": "m", "compression_positive": True}
    model = load(grid, stress="f", component_order="23, 11, 13, 33, 12, 22", **options)
    assert_field(model)
    assert model.coordinates.max() == 4000
    assert model.original(0).component_names == {"f": ["yz", "xx", "xz", "zz", "xy", "yy"]}


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ("xx yy zz xy yz", "names 5"),
        ("xx yy zz xy yz yz", "twice"),
        ("xx yy zz xy yz q", "'q'"),
        ("xx yy zz xy yx yz", "xz"),
    ],
)
def test_bad_component_order(order, cause):
    with pytest.raises(InputError, match=cause):
        load(stressed(), component_order=order)


@pytest.mark.parametrize(
    "name",
    [
        "deviatoric_stress",
        "PK2_stress",
        "FirstPiolaKirchhoffStress",
        "unrotated_stress",
        "creep_stress",
        "back_stress",
        "nw_stress",
        "principal_stress",
        "stress_old",
        "stress_rate",
        "Kirchhoff_stress",
        "hydrostatic_stress",
    ],  # noqa: SIM905
)
def test_look_alikes_are_set_aside(name):
    assert_field(load(with_arrays({name: lambda s: 2 * s, "stress": lambda s: s})))
    alone = with_arrays({name: lambda s: s})
    with pytest.raises(InputError, match=f"no Cauchy stress.*{name}"):
        load(alone)
    assert_field(load(alone, stress=name))


@pytest.mark.parametrize("other", ["residual_stress", "S", "stress_2"])
def test_two_candidates_are_both_listed(other):
    grid = with_arrays({other: lambda s: 2 * s, "stress": lambda s: s})
    with pytest.raises(InputError, match=f"'{other}' at nodes, 'stress' at nodes"):
        load(grid)
    assert_field(load(grid, stress="stress"))


def test_another_stress_does_not_stand_in_for_an_incomplete_one():
    grid = with_arrays({"initial_stress": lambda s: s, "stress_xx": lambda s: s[:, 0]})
    with pytest.raises(InputError, match="more than one"):
        load(grid)


@pytest.mark.parametrize("lacking", LABELS)
def test_a_missing_component_is_named(lacking):
    grid = box()
    grid.point_data.update(components(linear(grid.points)))
    del grid.point_data[f"stress_{lacking}"]
    with pytest.raises(InputError, match=f"missing the component {lacking},"):
        load(grid)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stress": "stres"}, "Did you mean 'stress'"),
        ({"location": "cell"}, "is 'stress' at nodes"),
        ({"stress": "T"}, "no tensor"),
    ],
)
def test_bad_choices(options, cause):
    with pytest.raises(InputError, match=cause):
        load(with_arrays({"stress": lambda s: s, "T": lambda s: s[:, 0]}), **options)


def test_a_solid_needs_six_components():
    with pytest.raises(InputError, match="4 components"):
        load(with_arrays({"stress": lambda s: s[:, :4]}))


def test_an_unsymmetric_tensor_is_used_only_when_named():
    grid = with_arrays({"stress": lambda s: columns(s, FULL) + [0, 7, 0, -7, 0, 0, 0, 0, 0]})
    with pytest.raises(InputError, match="not symmetric"):
        at_nodes(load(grid))
    model = load(grid, stress="stress")
    assert_field(model)
    assert "not symmetric" in model.warnings[0]


def test_nodes_come_first_unless_they_average_the_cells():
    grid = stressed()
    grid.cell_data["stress"] = linear(centres(grid))
    assert "at nodes" in load(grid).description
    grid.point_data["stress"] = grid.cell_data_to_point_data()["stress"]
    assert "at cells" in load(grid).description
    assert_field(load(grid))
    assert "at nodes" in load(grid, location="node").description


def cantilever(points):
    """Timoshenko's end-loaded beam along x, with a shear stress in the xz plane."""
    x, z = points[:, 0], points[:, 2] - 3
    return np.c_[x * z, 0 * x, 0 * x, 0 * x, 0 * x, (9 - z**2) / 2]


def balanced(points):
    """A linear field whose divergence vanishes."""
    x, y, z = points.T
    return np.c_[50 + 3 * x, 20 + 5 * y, 7 * z, -3 * y, -5 * z, -7 * x]


@pytest.mark.parametrize("location", ["node", "cell"])
@pytest.mark.parametrize("field", [cantilever, balanced])
@pytest.mark.parametrize(
    "order", ["xx yy zz xy yz xz", "xx yy zz yz xz xy", "xx yy zz xy xz yz", "xx xy xz yy yz zz"]
)
def test_equilibrium_shows_a_wrong_order(order, field, location):
    grid = box((6, 6, 6))
    grid["stress"] = columns(field(grid.points if location == "node" else centres(grid)), order)
    warnings = load(grid).warnings
    assert len(warnings) == (order != "xx yy zz xy yz xz")
    if warnings and field is balanced:
        assert f"The order {order} fits equilibrium" in warnings[0]
    assert not load(grid, component_order=order).warnings


def test_linear_fields_raise_no_false_alarm():
    grid, random = box(), np.random.default_rng(5)
    single = [np.eye(18)[index].reshape(3, 6) for index in range(18)]
    for slopes in [np.zeros((3, 6)), *single, *random.normal(size=(100, 3, 6))]:
        grid["stress"] = 10 + grid.points @ slopes
        assert not load(grid).warnings


def test_shear_across_a_plane_model_shows_a_wrong_order():
    grid = box((3, 3, 0))
    grid["stress"] = np.tile([5.0, 4, 0, 0, 0, 2], (grid.n_points, 1))
    assert "symmetry" in load(grid, **PLANE).warnings[0]


def test_derived_scalars_are_not_components():
    grid = box((4, 3, 0))
    for name in ("axial_stress", "hoop_stress", "radial_stress", "S1", "S2", "S3"):
        grid[name] = np.full(grid.n_points, 1e3)
    with pytest.raises(InputError, match="missing the component rz"):
        load(grid, geometry="axisymmetric")
    grid.point_data.update(components(linear(grid.points)))
    assert_field(load(grid, geometry="axisymmetric"))


def test_a_stem_that_ends_like_an_axis():
    grid = with_arrays({"cauchy": lambda s: columns(s, "xx yy xy")}, (4, 3, 0))
    assert_field(load(grid, **PLANE), lambda points: columns(linear(points), "xx yy - xy - -"))


def test_numbered_nodal_tensors_are_load_cases():
    grid = box()
    for case in (1, 2):
        grid.point_data.update(components(linear(grid.points) / case, f"stress_{{}}_{case}"))
    with pytest.raises(InputError, match="'stress_1' at nodes, 'stress_2' at nodes"):
        load(grid)
    assert_field(load(grid, stress="stress_1"))


def test_a_block_whose_own_nodes_are_all_zero_is_reported():
    grid = stressed()
    grid.cell_data["block"] = np.where(centres(grid)[:, 0] < 2, 1, 2)
    assert not load(grid).warnings
    grid["stress"][grid.points[:, 0] > 2] = 0
    assert any("zero throughout block 2" in warning for warning in load(grid).warnings)


def test_mfems_order_is_taken_with_a_doubt():
    grid = with_arrays({"stress": lambda s: columns(s, "xx xy xz yy yz zz")})
    grid.cell_data["attribute"] = np.ones(grid.n_cells, dtype=int)
    model = load(grid)
    assert_field(model)
    assert "other orders" in model.warnings[0]


def test_aspects_sign_is_questioned():
    grid = with_arrays({"stress": lambda s: -columns(s, FULL), "velocity": lambda s: s[:, :3]})
    grid["p"] = grid["T"] = np.ones(grid.n_points)
    assert "compression_positive" in load(grid).warnings[0]
    model = load(grid, compression_positive=True)
    assert_field(model)
    assert not model.warnings


@pytest.mark.parametrize("state", [(60, 60, 60, 0), (90, 30, 30, 0), (90, 30, 30, 15)])
def test_plane_strain_with_equal_yy_and_zz_is_no_square_tensor(state):
    grid = box((3, 3, 0))
    grid["stress"] = np.tile(np.array(state, dtype=float), (grid.n_points, 1))
    model = load(grid, geometry="plane-strain", thickness="1 mm")
    assert_field(model, lambda points: np.tile([*state, 0, 0], (len(points), 1)))
    assert "component_order" in model.warnings[0]


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_nodal_copy_below_the_cells_is_reported(share):
    grid = box()
    grid.point_data["stress"] = share * linear(grid.points)
    grid.cell_data["stress"] = linear(centres(grid))
    assert any('location = "cell"' in warning for warning in load(grid).warnings) == (share < 1)
