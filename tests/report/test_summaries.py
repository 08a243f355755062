"""What a summary says, and that it says it as people would."""

import json
import re
import shlex
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
import torch
from runs import generator_lines
from torch import nn

import liefinder
from liefinder import discover, discover_table
from liefinder.report.basis import printed, whole_numbers
from liefinder.report.fields import structure_of
from liefinder.settings.keywords import as_keywords


def charges(line):
    """The whole numbers of a scaling, by feature."""
    terms = re.findall(r"(− )?(\d+ )?(\w+) ∂\3", line)
    assert re.fullmatch(r"J\d+ =( [+−]?( ?\d+)? ?\w+ ∂\w+)+", line)
    return {name: int(size or 1) * (-1 if minus else 1) for minus, size, name in terms}


@pytest.mark.parametrize("seed", range(4))
def test_charges_are_whole_numbers_that_keep_each_product(seed):
    powers = np.random.default_rng(seed).integers(1, 4, size=(2, 5))
    products = ["*".join(map("{}^{}".format, "abcde", row)) for row in powers]
    result = discover(products, scaling=True)
    assert str(result).startswith("Found 3 scalings.") and "R^" not in str(result)
    rows = [[charges(line).get(name, 0) for name in "abcde"] for line in generator_lines(result)]
    assert np.linalg.matrix_rank(rows) == 3 and not np.any(powers @ np.transpose(rows))
    np.testing.assert_allclose(
        np.einsum("aij,bij->ab", *[result.generators] * 2), 2 * np.eye(3), atol=1e-9
    )


@pytest.mark.parametrize(
    ("values", "error", "numbers"),
    [
        ([1.07, -0.93], 0.1, [1, -1]),
        ([1.07, -0.93], 0.01, None),
        ([0.2, 0.3], 1e-9, [2, 3]),
        ([0.2, 0.3], 0.1, None),
        ([0.717, -1.2], 0.1, None),
        ([1, np.pi], 1e-12, None),
    ],
)
def test_whole_numbers_are_taken_only_within_the_error(values, error, numbers):
    found = whole_numbers(np.array(values), np.full(2, error))
    assert (found and found[1].tolist()) == numbers


def test_a_nearly_kept_rotation_reads_as_a_rotation():
    text = str(discover("x^2 + y^2 + z^2 + 0.07*x^4 + 0.03*x*y*z"))
    assert "x ∂y − y ∂x" in text and "keeps x² + y² + z²" in text and text.count("y ∂z − z ∂y") == 1


def test_commuting_ideals_have_blocks_of_their_own():
    norm = "(abs(a)^2 + abs(b)^2)^2 + (abs(p)^2 + abs(q)^2 + abs(r)^2)^3"
    result = discover(norm, complex=True)
    basis, text = printed(result), str(result)
    assert [(count, algebra.name) for count, algebra in basis.ideals[:2]] in (
        [(8, "su(3)"), (3, "su(2)")],
        [(9, "u(3)"), (4, "u(2)")],
    )
    labels = np.repeat(range(len(basis.ideals)), [count for count, _ in basis.ideals])
    products = np.einsum("aij,bjk->abik", basis.generators, basis.generators)
    assert np.abs((products - products.swapaxes(0, 1))[labels[:, None] != labels]).max() < 1e-9
    assert "√" not in text and "|a|² + |b|²" in text


@pytest.mark.parametrize(
    "formula", ["(x^2 + y^2 + z^2) * (u^2 + v^2)", "a*d - b*c, a + d", "x^2 + 1.37*y^2 - 1e6*z^2"]
)
def test_the_printed_brackets_are_those_of_the_printed_generators(formula):
    result = discover(formula)
    basis = printed(result)
    products = np.einsum("aij,bjk->abik", basis.generators, basis.generators)
    expected = np.tensordot(structure_of(result, basis)[0], basis.generators, 1)
    np.testing.assert_allclose(products.swapaxes(0, 1) - products, expected, atol=1e-9)


def test_complex_invariants_are_written_in_the_complex_features():
    yukawa = "abs(H)^2 + abs(Q)^4 + abs(u)^6 + re(H*Q*u)"
    assert "|H|², |Q|², |u|² and Re(H·Q·u)" in str(discover(yukawa, complex=True))
    mixing = "abs(a)^2 + abs(b)^4 + re(a^2*conj(b))"
    assert "Re(a²·conj(b))" in str(discover(mixing, complex=True))


class Attention(nn.Module):
    def __init__(self):
        super().__init__()
        self.Q, self.K = nn.Linear(3, 2, bias=False), nn.Linear(3, 2, bias=False)

    def forward(self, x):
        return torch.softmax(self.Q(x) @ self.K(x).T, -1) @ x


def test_a_network_is_told_by_its_layers():
    batch = torch.tensor(np.random.default_rng(0).normal(size=(16, 3)))
    relu = discover(nn.Sequential(nn.Linear(3, 3), nn.ReLU(), nn.Linear(3, 2)), inputs=batch)
    assert "rescales hidden unit 2, between layers 0 and 2" in str(relu)
    assert "GL(2) between Q and K" in str(discover(Attention(), inputs=batch))
    for invariant in relu.invariants:
        assert {s.name for s in sympy.sympify(str(invariant)).free_symbols} <= set(relu.features)


def test_odd_names_load_in_sympy_and_compile_in_latex(tmp_path):
    names = ["E", "α", "0.weight[0,1]", "lambda", "Δp_€", "質量"]
    result = discover(lambda x: (x**2).sum(axis=1), variables=names)
    symbols = {name: sympy.Symbol(name) for name in names}
    assert sympy.sympify(str(result.invariants[0]), symbols) == sum(s**2 for s in symbols.values())
    assert result.to_latex().isascii() and r"E\,\partial_{\alpha}" in result.to_latex()
    if not shutil.which("pdflatex"):
        pytest.skip("there is no pdflatex on PATH")
    body = result.to_latex() + discover("x^3 - 3*x*y^2", discrete=True).to_latex()
    page = r"\documentclass{article}\usepackage{amsmath}\begin{document}%s\end{document}"
    (tmp_path / "page.tex").write_text(page % body)
    subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, check=True, input="")


@pytest.mark.parametrize("seed", range(3))
def test_a_power_law_is_given_with_its_error_and_nothing_else_is(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(10 ** rng.uniform(-1, 1, (200, 2)), columns=["L", "g"])
    ratio, noise = table.L / table.g, rng.normal(1, 0.01, 200)
    result = discover_table(table, (6.28 * ratio**0.5 * noise).rename("T"), scaling=True)
    law = result.invariants.power_law
    assert abs(abs(law["exponent"]) - 0.5) < 2 * law["error"] < 0.005
    assert law["factor"] == pytest.approx(6.28, rel=0.01) and "T ∝ (" in str(result)
    bent = discover_table(table, (ratio**0.5 + 0.3) * noise, scaling=True)
    assert bent.invariants and "∝" not in str(bent)


def test_a_finite_group_that_was_found_is_no_cause_for_a_warning():
    assert discover("x^4 + y^4", discrete=True).warnings == []
    assert "Warning" not in str(nothing := discover("x^4 + y^4")) and "discrete=True" in str(
        nothing
    )


@pytest.mark.parametrize(
    ("keys", "keywords"),
    [
        ("Try action.degree=2 or model=deep.", 'Try degree=2 or model="deep".'),
        ("Set model.tolerance=2e-05.", 'Set options={"model.tolerance": 2e-05}.'),
        ("Set model.tolerance=0.2.", 'Set options={"model.tolerance": 0.2}.'),
        (
            "Pass variables=[x,y] and action.affine=true",
            'Pass variables=["x", "y"] and affine=True',
        ),
        (
            "The oracle's data. A model, as in 'data.csv'",
            "The oracle's data. A model, as in 'data.csv'",
        ),
    ],
)
def test_python_callers_get_keywords(keys, keywords):
    assert as_keywords(keys) == keywords == as_keywords(keywords)


def test_translations_are_tried_and_the_printed_command_finds_them(cli):
    springs = "(x1-x2)^2 + (y1-y2)^2 + cos((x1-x3)^2 + (y1-y3)^2)"
    first = cli(springs, "action.blocks=3", "figures=false").out
    assert "With translations, there are 3 generators: se(2)." in first
    command = next(line for line in first.splitlines() if line.startswith("  liefinder "))
    again = cli(*shlex.split(command)[1:]).out
    assert again.startswith("Found 3 generators: se(2).") and "Next" not in again
    assert "pass affine=True" in str(discover("(x - 1)^2 + y^2"))
    assert "Next" not in str(discover("x^2 + y^2")) + str(discover("x^2 + y^2 + 0*z"))


def test_columns_that_are_named_like_vectors_are_tried_as_vectors():
    names = ["E1", "px1", "py1", "pt1", "E2", "px2", "py2", "pt2"]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 8)), columns=names)
    result = discover_table(
        table, table.E1 * table.E2 - table.px1 * table.px2 - table.py1 * table.py2
    )
    assert result.status == "inconclusive" and "3 generators: so(1,2)" in str(result)
    assert "blocks=2 with the columns ['E1', 'px1', 'py1', 'E2', 'px2', 'py2']" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 500])
def test_keplers_law_is_on_the_first_screen(width, cli, public_data, browser):
    out = cli(public_data("exoplanets.csv"), "oracle.label=period", "hydra.run.dir=run").out
    assert len(out.splitlines()) <= 25
    assert re.search(r"period ∝ \(semimajoraxis³/hoststar_mass\)\^\(0\.(499|500)", out)
    probe = """JSON.stringify([document.querySelector(".gist"), document.images[0]].map(
        each => [each.dataset.name || each.innerText, each.getBoundingClientRect().bottom]))"""
    law, figure = json.loads(unescape(browser(Path("run/report.html"), probe, width)))
    assert "∝" in law[0] and figure[0] == "collapse" and max(law[1], figure[1]) < 640
    assert liefinder.load("run").invariants.power_law["exponent"] == pytest.approx(0.5, abs=0.002)


def test_printed_brackets_have_the_sign_of_vector_fields():
    x, y, z = sympy.symbols("x y z")
    first, second = (
        (lambda f: x * f.diff(y) - y * f.diff(x)),
        (lambda f: x * f.diff(z) - z * f.diff(x)),
    )
    assert first(second(z)) - second(first(z)) == -y  # so the bracket is −(y ∂z − z ∂y)
    assert "[J_{1}, J_{2}] &= -J_{3}" in discover("x^2 + y^2 + z^2").to_latex()


@pytest.mark.slow
@pytest.mark.parametrize("scaling", [True, False])
@pytest.mark.parametrize("unit", [1, 1e6, 1e11])
def test_noise_is_not_printed_however_unequal_the_units(unit, scaling):
    rng = np.random.default_rng(0)
    m, d = np.exp(rng.normal(size=(2, 400)))
    table = pd.DataFrame({"m": m, "d": unit * d, "idle": rng.uniform(1, 2, 400)})
    pull = pd.Series(m / d**2 * np.exp(rng.normal(0, 0.01, 400)), name="g")
    text = str(discover_table(table, pull, scaling=scaling))
    assert "  2 m ∂m + d ∂d\n" in text or "= 2 m ∂m + d ∂d\n" in text
    assert "g ∝ (m/d²)^(" in text


def test_each_hidden_unit_of_a_deeper_network_has_its_line():
    layers = nn.Linear(2, 3), nn.ReLU(), nn.Linear(3, 3), nn.ReLU(), nn.Linear(3, 1)
    batch = torch.tensor(np.random.default_rng(0).normal(size=(64, 2)))
    text = str(discover(nn.Sequential(*layers), inputs=batch))
    units = re.findall(r"rescales hidden unit (\d), between layers (\d) and", text)
    assert sorted(units) == [(unit, layer) for unit in "012" for layer in "02"]


def test_the_blocks_are_the_summands_of_the_name():
    norms = "abs(H1)^2 + abs(H2)^2 + (abs(q1)^2 + abs(q2)^2)^2 + abs(u)^6"
    result = discover(f"{norms} + re((H1*q2 - H2*q1)*u)", complex=True)
    assert [algebra.name for _, algebra in printed(result).ideals] == ["su(2)", "u(1)+u(1)"]
