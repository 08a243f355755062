"""Saying what may move: fixed features, scalings, a parent algebra, an action of one's own."""

import numpy as np
import pytest
import textbook as t
from runs import interval, length, names

import liefinder
from liefinder import InputError, discover
from liefinder.actions import Action

OSCILLATOR = "(px^2+py^2)/(2*m)+k*(x^2+y^2)/2"
LINEAR_MODELS = ["direct", "shallow", "outputs"]


def diagonals(*rows):
    return np.array([np.diag(row) for row in rows], dtype=float)


def coulomb(x):
    return x[:, 0] ** 2 / length(x[:, 1:4] - x[:, 4:])


@pytest.mark.slow
@pytest.mark.parametrize("model", LINEAR_MODELS)
def test_parameters_stay_and_the_symmetry_holds_for_all_of_their_values(model):
    result = discover(OSCILLATOR, fixed=["k", "m"], model=model)
    assert result.features == ["k", "m", "px", "py", "x", "y"] and result.action.fixed == (0, 1)
    planes = np.array([np.kron(np.diag(row), t.so(2)[0]) for row in np.eye(2)])
    assert result.dimension == 2 and t.angle(result.generators, planes) < 1e-5
    assert "px ∂py − py ∂px" in str(result) and "k, m" in str(result)


def test_numbers_for_the_parameters_leave_more_symmetry():
    numbers = {"k": 3, "m": 0.5e-3}
    assert "so(4)" in names(discover(OSCILLATOR, constants=numbers).algebra)
    canonical = discover(OSCILLATOR, constants=numbers, within="sp(4,R)")
    assert canonical.dimension == 4 and "u(2)" in names(canonical.algebra)
    form = np.kron(t.so(2)[0], np.eye(2))
    products = form @ canonical.generators
    np.testing.assert_allclose(products, products.swapaxes(1, 2), atol=1e-9)


@pytest.mark.parametrize("charge", [0, 3, 6])
def test_the_blocks_are_made_of_the_features_that_move(charge):
    def energy(x):
        return coulomb(np.column_stack([x[:, charge], np.delete(x, charge, axis=1)]))

    result = discover(energy, 7, fixed=[charge], blocks=2, affine=True)
    assert result.algebra.name == "se(3)" and result.generators.shape == (6, 4, 4)
    x = np.random.default_rng(0).normal(size=(9, 7))
    assert not result.field(x)[..., charge].any()
    moved = result.flow(x, 0.7, generator=4)
    np.testing.assert_array_equal(moved[:, charge], x[:, charge])
    np.testing.assert_allclose(energy(moved), energy(x), rtol=1e-9)


def test_fixed_features_are_saved_and_loaded(tmp_path):
    result = discover(OSCILLATOR, fixed=["k", "m"])
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result and liefinder.load(tmp_path).action == result.action


def test_a_complex_feature_can_be_fixed():
    result = discover("abs(a*u)^2 + abs(a*v)^2", complex=True, fixed="a")
    assert result.algebra.name == "u(2)"


def test_forward_differences_leave_fixed_features_alone():
    options = {"model.difference": "forward", "model.restarts": 2}
    result = discover("a*(x^2+y^2)", fixed="a", model="shallow", n_generators=1, options=options)
    assert t.angle(result.generators, t.so(2)) < 0.02


def test_a_finite_transformation_leaves_fixed_features_alone():
    result = discover("a*x^2 + a*y^2 + a", fixed="a", model="finite")
    x = np.random.default_rng(0).normal(size=(9, 3))
    moved = result.transform(x)
    np.testing.assert_array_equal(moved[:, 0], x[:, 0])
    np.testing.assert_allclose(length(moved[:, 1:]), length(x[:, 1:]), rtol=1e-6)
    assert length(moved - x).mean() > 0.3


@pytest.mark.slow
def test_deep_fields_depend_on_fixed_features_but_do_not_move_them():
    result = discover("exp(a)*x^2 + y^2", fixed="a", model="deep", options={"model.steps": 1500})
    x = np.random.default_rng(0).normal(size=(200, 3))
    (field,) = result.field(x)
    normal = np.column_stack([0 * x[:, 0], np.exp(x[:, 0]) * x[:, 1], x[:, 2]])
    assert not field[:, 0].any()
    assert np.median(np.abs(np.sum(field * normal, 1)) / length(field) / length(normal)) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("model", LINEAR_MODELS)
def test_the_drag_law_has_two_scalings(model):
    drag = "rho*v^2*L^2*(0.4 + 24/(rho*v*L/mu) + 6/(1 + sqrt(rho*v*L/mu)))"
    result = discover(drag, variables=["rho", "v", "L", "mu"], scaling=True, model=model)
    assert result.dimension == 2
    assert t.angle(result.generators, diagonals([0, 1, -1, 0], [2, -1, 0, 1])) < 1e-5
    assert not (result.generators * (1 - np.eye(4))).any()


def test_scalings_leave_out_other_symmetries():
    assert discover("x^2 + y^2", scaling=True).status == "not_found"
    assert discover("x*y - z*w", scaling=True).dimension == 2
    assert discover("exp(x)*y", scaling=True, affine=True).dimension == 1


@pytest.mark.parametrize(
    ("formula", "within", "dimension", "name"),
    [
        ("t^2 - x^2 - y^2 - z^2", "so(1,3)", 6, "so(1,3)"),
        ("t^2 - x^2 - y^2 - z^2 + 0.1*t", "so(1,3)", 3, "so(3)"),
        ("t^2 - x^2 - y^2 - z^2 + 0.1*(t + z)", "so(1,3)", 3, "se(2)"),
        ("t^2 - x^2 - y^2 - z^2", "so(4)", 3, "so(3)"),
        ("t^2 + x^2 + y^2 + z^2", "su(2)", 3, "su(2)"),
        ("t^2 + x^2 + y^2 + z^2", "so(2)+so(2)", 2, "R^2"),
        ("t + x^2 + y^2 + 0*z", "se(4)", 2, "R^2"),
    ],
)
def test_within_finds_the_part_of_an_algebra_that_is_kept(formula, within, dimension, name):
    result = discover(formula, variables=list("txyz"), within=within)
    assert result.dimension == dimension and name in names(result.algebra)


def test_a_vacuum_value_breaks_su5_to_the_standard_model():
    rows = np.linalg.qr(t.su(5).reshape(24, 25).view(float).T)[0].T
    hermitian = -1j * np.ascontiguousarray(rows).view(complex).reshape(24, 5, 5)
    brackets = hermitian[:, None] @ hermitian - hermitian @ hermitian[:, None]
    adjoint = np.einsum("abij,cji->acb", 1j * brackets, hermitian).real

    def potential(x):
        phi = np.tensordot(x, hermitian, 1)
        return np.einsum("mii->m", phi @ phi @ phi + phi @ np.diag([2, 2, 2, -3, -3])).real

    result = discover(potential, 24, within=adjoint)
    assert result.dimension == 12 and "su(3)+su(2)+u(1)" in names(result.algebra)


def test_within_takes_matrices_in_any_units_rounded_or_from_a_file(tmp_path):
    light = "(299792458*t)^2 - x^2 - y^2 - z^2"
    lorentz = discover(light)
    assert "so(1,2)" in names(discover(f"{light} + z", within=lorentz).algebra)

    basis = np.random.default_rng(0).normal(size=(3, 3)) + 2 * np.eye(3)
    typed = (np.linalg.inv(basis) @ t.so(3) @ basis).round(6)
    assert discover(lambda x: length(x @ basis.T), 3, within=typed).dimension == 3

    np.savetxt(tmp_path / "boosts.csv", t.so(1, 3).reshape(-1, 4), delimiter=",")
    assert discover(interval, 4, within=tmp_path / "boosts.csv").dimension == 6


def test_restrictions_combine():
    result = discover("a*b/(c*d)", scaling=True, within="sl(4,R)")
    assert t.angle(result.generators, diagonals([1, -1, 0, 0], [0, 0, 1, -1])) < 1e-9
    nothing = discover("x^2 + y^2", scaling=True, within="so(2)")
    assert nothing.status == "not_found" and "no generators" in nothing.warnings[0]


class Shears(Action):
    """The example of docs/architecture.md."""

    title = "the shears"

    def span(self):
        d = self.layout.dimension
        units = np.eye(d * d).reshape(d, d, d, d)
        return units[np.triu_indices(d, 1)]


@pytest.mark.parametrize("model", LINEAR_MODELS)
def test_an_action_from_outside_the_package_works_with_every_linear_model(model):
    result = discover("y^2 - 2*x*z", model=model, options={"action.space": Shears})
    assert t.angle(result.generators, np.eye(3, k=1)[None]) < 1e-5
    assert "the shears" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["q"]}, "Unknown feature in `fixed` 'q'"),
        ({"fixed": [3]}, "numbered 0 to 2"),
        ({"fixed": [0, 1, 2]}, "no feature to move"),
        ({"fixed": [0], "blocks": 3}, "2 moving features do not split"),
        ({"within": "so(4)"}, r"3 features move"),
        ({"within": "sx(3)"}, "Unknown algebra"),
        ({"within": "su(3)"}, "complex=True"),
        ({"within": t.so(3)[:2]}, "not a Lie algebra"),
        ({"within": [[1, 2], [3]]}, "In `within`"),
        ({"within": "absent.npy"}, "Cannot read generators"),
        ({"scaling": True, "model": "deep"}, "deep. cannot keep to the rescalings"),
        ({"within": "so(3)", "model": "finite"}, r"finite. cannot keep to so\(3\)"),
        ({"constants": {"c": 1}}, "there is none"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        discover(length, 3, **options)


def test_the_keys_work_on_the_command_line(cli):
    formula = ["oracle=formula", f'oracle.formula="{OSCILLATOR}"', "figures=false"]
    assert "Found 2 generators" in cli(*formula, "action.fixed=[k,m]").out
    done = cli(*formula, "oracle.constants={k:2,m:3e-2}", 'action.within="sp(4,R)"')
    assert "Found 4 generators: u(2)" in done.out
    assert "so(2)" in cli("oracle=lorentz", 'oracle.surface="t = 2, x = 1"', "figures=false").out
