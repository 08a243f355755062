import re

import numpy as np
import pytest
import sympy
from runs import builtin, length

import liefinder
from liefinder import discover
from liefinder.report import canvas, figures
from liefinder.report.basis import Basis
from liefinder.report.fields import field_texts
from liefinder.report.notation import Number

HOSTILE = ["<script>alert(1)</script>", r"$\frac{a_1$ & 100%"]


def test_generators_and_brackets_are_written_as_in_a_textbook():
    text = str(builtin("euclidean"))
    assert "J1 = x ∂y − y ∂x" in text and "J3 = y ∂z − z ∂y" in text
    assert "[J1, J2]" not in text  # unless the structure is the point
    assert re.search(r"\[J1, J2\] = −?J3", str(builtin("euclidean", subalgebras=True)))
    assert "t ∂x + x ∂t" in str(builtin("lorentz"))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.5004, 1e-3, "1/2"),
        (0.5004, 1e-9, "0.5004"),
        (2**0.5, 1e-9, "√2"),
        (1.013, 1e-3, "1.013"),
    ],
)
def test_numbers_are_rounded_only_within_their_error(value, error, text):
    assert str(Number.near(value, error)) == text


def test_rough_entries_keep_their_ratio():
    rough = Basis(np.diag([1.257, 0.648])[None], np.full((1, 2, 2), 0.3))
    assert field_texts(rough.rescaled(), "mr") == ["2 m ∂m + r ∂r"]


def test_a_tiny_bracket_is_not_said_to_vanish():
    boosts = discover("299792458^2*t^2 - x^2 - y^2 - z^2")
    assert "J1 = t ∂x + 1.11265e-17 x ∂t" in str(boosts)
    assert r"[J_{1}, J_{2}] &= 1.11265 \times 10^{-17} J_{4}" in boosts.to_latex()


def test_sympy_in_and_greek_out():
    phi, theta = sympy.symbols("phi theta_1")
    assert r"\phi\,\partial_{\theta_{1}}" in discover(phi**2 + theta**2).to_latex()


def test_sympy_generators_are_exact_symmetries():
    x, y, z = symbols = sympy.symbols("x y z")
    gradient = sympy.Matrix([x * y - z**2]).jacobian(symbols)
    matrices = discover("x*y - z^2").to_sympy()
    assert len(matrices) == 3
    for matrix in matrices:
        assert any(matrix) and sympy.expand((gradient * matrix * sympy.Matrix(symbols))[0]) == 0


def test_users_text_stays_text():
    result = discover(length, variables=HOSTILE)
    for page in (result.to_html(), result._repr_html_()):
        assert "<script>" not in page and "&lt;script&gt;" in page
    assert r"\text{\$\textbackslash{}frac\{a\_1\$ \& 100\%}" in result.to_latex()


@pytest.mark.parametrize(
    ("oracle", "options", "figures"),
    [
        (
            "lorentz",
            {"subalgebras": True},
            "generators structure_constants spectrum dynkin subalgebras",
        ),
        (
            "euclidean",
            {"model": "shallow"},
            "generators structure_constants spectrum loss axes dynkin",
        ),
        ("manhattan", {}, "field spectrum"),
        ("squeeze", {"model": "finite"}, "transformation field loss"),
    ],
)
def test_a_result_draws_the_figures_that_suit_it(oracle, options, figures):
    assert list(builtin(oracle, **options).plot()) == figures.split()


def test_heat_maps_share_a_diverging_scale_and_name_the_features():
    axes = builtin("lorentz").plot()["generators"].axes[0]
    np.testing.assert_allclose(axes.images[0].get_clim(), (-1, 1))
    assert [label.get_text() for label in axes.get_yticklabels()] == list("txyz")


@pytest.mark.parametrize("font", [10, 16])
def test_no_label_is_cut_off_or_lies_under_another(font):
    from matplotlib import rc_context

    from liefinder.report.evidence_figures import losses
    from liefinder.report.matrix_figures import heat_maps, structure_constants

    rng = np.random.default_rng(0)
    with rc_context({"font.size": font}):
        drawings = [
            heat_maps(1e-7 * rng.normal(size=(3, 2, 2)), "abc", ["W" * 20, "x"], "output"),
            structure_constants(rng.normal(size=(2, 2, 2))),
            structure_constants(rng.normal(size=(9, 9, 9))),
            losses(np.geomspace(np.ones(6), 1e-30, 3000)),
        ]
        for drawing in drawings:
            canvas.rendered(drawing)
            inside = drawing.get_tightbbox()
            assert min(inside.min) >= 0 and all(inside.max <= drawing.get_size_inches())
            for axis in (axis for axes in drawing.axes for axis in (axes.xaxis, axes.yaxis)):
                ticks = [tick.get_window_extent() for tick in axis.get_ticklabels()]
                assert not axis.label.get_window_extent().count_overlaps(ticks)


def test_a_browser_shows_the_verdict_and_the_images(cli, browser, tmp_path):
    cli("oracle=lorentz", "subalgebras=true", "hydra.run.dir=run")
    probe = """[
        document.getElementById("verdict").innerText,
        ...Array.from(document.images, i => i.naturalWidth > 100 ? i.dataset.name : "broken"),
    ].join("|")"""
    images = "generators|spectrum|structure_constants|dynkin|subalgebras"
    assert browser(tmp_path / "run/report.html", probe) == f"Found 6 generators: so(1,3).|{images}"


def test_a_single_entry_of_a_large_matrix_stays_visible():
    from liefinder.report.matrix_figures import heat_maps

    matrices = np.zeros((1, 250, 250))
    matrices[0, 249, 3] = -2.0
    drawn = heat_maps(matrices, ["J1"], [f"w{i}" for i in range(250)]).axes[0].images[0].get_array()
    assert drawn.shape[1] == 63 and drawn[-1, 0] == -2.0


def test_jobs_share_a_figure_only_if_it_shows_the_same(tmp_path):
    def spectrum(oracle, **options):
        drawings = [d for d in figures.draw(builtin(oracle, **options)) if d[0] == "spectrum"]
        (shared,) = figures.pictures(drawings, tmp_path)
        assert shared.png == canvas.rendered(drawings[0][2])
        return shared.png

    assert spectrum("lorentz") == spectrum("lorentz", n_generators=3) != spectrum("squeeze")


def test_no_entry_of_a_skew_generator_is_rounded_alone():
    z = np.random.default_rng(0).normal(size=(1500, 2))
    x = np.c_[z[:, 0], 37 * (z[:, 0] + 0.1 * z[:, 1])]
    result = liefinder.discover_table(x, symmetry="distribution")
    exported = np.array(result.to_sympy()[0], dtype=float)
    np.testing.assert_allclose(exported, result.generators[0], rtol=0.02, atol=2e-3)


def test_numbers_in_invariants_read_as_they_are():
    assert "x·y^1e-07" in str(liefinder.discover("x*y^1e-7", scaling=True))
    far = liefinder.discover("(x-1e7)^2 + (y-3.3e6)^2", affine=True)
    assert far.invariants == ["x**2 - 20000000*x + y**2 - 6600000*y"]
