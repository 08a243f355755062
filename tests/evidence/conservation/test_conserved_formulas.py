"""Conserved quantities from formulas, against textbook systems and SymPy's own derivatives."""

import re

import numpy as np
import pytest
import sympy
from conserved_formulas import CASES, solved

import liefinder
from liefinder import InputError


def ask(formula, symmetry="conservation", **keywords):
    return liefinder.discover(formula, symmetry=symmetry, progress=False, **keywords)


def read(texts, names):
    return [sympy.sympify(t, locals={n: sympy.Symbol(n) for n in names}) for t in texts]


def same_up_to_a_factor(text, expected, names):
    found, expected = read([text, expected], names)
    found, expected = found.as_coefficients_dict(), expected.as_coefficients_dict()
    ratios = [float(found[term] / expected[term]) for term in expected]
    return len(found) == len(expected) and np.allclose(ratios, ratios[0], 1e-9, 0)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n in ("Toda", "Henon-Heiles"))) for n in CASES],
)
def test_textbook_systems(name):
    symmetry, formula, variables, count = CASES[name]
    result, x = solved(name), sympy.symbols(variables)
    assert (result.status, len(result.conserved)) == ("found" if count else "not_found", count)
    flow = read(formula.replace("^", "**").split(", "), variables.split())
    if symmetry == "hamiltonian":
        q, p = x[: len(x) // 2], x[len(x) // 2 :]
        flow = [flow[0].diff(v) for v in p] + [-flow[0].diff(v) for v in q]
    point = dict(zip(x, np.random.default_rng(0).uniform(0.5, 2, len(x)), strict=True))
    quantities = read(result.conserved, variables.split())
    jacobian = np.array([[float(q.diff(v).subs(point)) for v in x] for q in quantities])
    jacobian = jacobian.reshape(count, len(x))
    assert np.allclose(jacobian @ [float(f.subs(point)) for f in flow], 0, atol=1e-9)
    assert not count or np.linalg.matrix_rank(jacobian) == count


def test_the_oscillator_has_u2_and_each_field_keeps_the_energy(tmp_path):
    result = solved("oscillator")
    assert (result.dimension, result.algebra.name) == (4, "u(2)")
    x = np.random.default_rng(0).normal(size=(5, 4))
    for i in range(4):
        assert np.allclose(np.sum(result.flow(x, 0.7, i) ** 2, axis=1), np.sum(x**2, axis=1))
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result and str(liefinder.load(tmp_path)) == str(result)
    assert "superintegrable" in str(result) and "generates" in result.to_html()


def test_runge_lenz_vectors_bracket_to_the_energy_times_the_angular_momentum():
    text = str(solved("Kepler's Hamiltonian"))
    assert re.search(r"\{Q5, Q6\} = −?2·Q1·Q2", text) and "close into so(3)+R" in text


def test_integrability_needs_enough_functions_in_involution():
    names = ["x", "y", "z", "p", "q", "r"]
    central = ask("p^2+q^2+r^2 + (x^2+y^2+z^2)^2", "hamiltonian", variables=names, degree=2)
    axial = ask("p^2+q^2+r^2 + (x^2+y^2)*z^4", "hamiltonian", variables=names, degree=2)
    assert (central.evidence["in_involution"], axial.evidence["in_involution"]) == (3, 2)
    assert "system is" in str(central) and "system is" not in str(axial)


def test_parameters_may_stand_in_the_formula():
    result = ask("dx/dt = v, dv/dt = -k*sin(x)", fixed=["k"], angles=["x"])
    assert same_up_to_a_factor(*result.conserved, "v**2/2 - k*cos(x)", "xvk")


def test_units_do_not_matter():
    result = ask("dx/dt = v, dv/dt = -3.6e13*x - 1e25*x^3")
    assert same_up_to_a_factor(*result.conserved, "v**2 + 36*10**12*x**2 + 5*10**24*x**4", "xv")


@pytest.mark.parametrize("friction", [1e-3, 1e-14])
def test_any_friction_is_seen_in_a_formula(friction):
    result = ask(f"dx/dt = v, dv/dt = -x - {friction}*v")
    assert (result.status, result.dimension) == ("not_found", 0)
    if friction > 1e-6:
        assert friction / 10 < result.conserved.drifts[0] < 10 * friction
        assert (
            ask(
                f"dx/dt = v, dv/dt = -x - {friction}*v", options={"model.tolerance": 0.01}
            ).dimension
            == 1
        )


def test_a_black_box_needs_to_be_told_its_functions():
    def flow(s):
        return np.column_stack([s[:, 1], -np.exp(s[:, 0])])

    assert not ask(flow, variables=["x", "v"]).dimension
    result = ask(flow, variables=["x", "v"], functions=["exp(x)"])
    assert same_up_to_a_factor(*result.conserved, "v**2/2 + exp(x)", "xv")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (
            {
                "variables": [*"xy", *(f"z{i}" for i in range(12))],
                "fixed": list(range(2, 14)),
                "degree": 5,
            },
            r"limit is 3,000\. Lower `degree`",
        ),
        ({"functions": ["1/r"]}, "uses r"),
        ({"discrete": True}, "discrete=True"),
        ({"symmetry": "hamiltonian"}, "one function"),
        ({"symmetry": "invariance", "functions": ["1/x"]}, "`functions` is for"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(InputError, match=words):
        ask("y, -x", **keywords)


@pytest.mark.parametrize(
    ("energy", "order"),
    [("p^2 + q^4", "q p"), ("px^2 + py^2 + y^2", None), ("p_phi^2 + phi^2", "phi p_phi")],
)
def test_momenta_are_known_by_their_names(energy, order):
    if order is None:
        with pytest.raises(InputError, match="as many momenta"):
            ask(energy, "hamiltonian")
    else:
        result = ask(energy, "hamiltonian")
        assert (result.features, result.warnings) == (order.split(), [])


def test_a_hamiltonian_outside_the_library_is_still_said_to_be_conserved():
    pendulum = ask(lambda z: z[:, 1] ** 2 / 2 - np.cos(z[:, 0]), "hamiltonian", dim=2)
    quartic = ask(lambda z: z[:, 1] ** 2 / 2 + z[:, 0] ** 4, "hamiltonian", dim=2)
    assert "H itself is conserved" in pendulum.warnings[0] and not quartic.warnings
