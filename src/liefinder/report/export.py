"""Generators for other tools: LaTeX and SymPy."""

import re
import unicodedata
from functools import partial
from typing import Any

from liefinder.libraries.layout import FormulaLayout
from liefinder.numerics import Array
from liefinder.report import conserved, fields
from liefinder.report.basis import Basis, given
from liefinder.report.notation import EXACT, Number, expression
from liefinder.results import Result

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|rho|sigma|tau|upsilon|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
_LATIN = "àáâãäåçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜ°"
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def latex(result: Result) -> str:
    """An align* environment (amsmath). Empty without generators or quantities in closed form."""
    basis, variables = fields.answer_of(result)
    if not len(basis):
        return _aligned(_conserved_lines(result) + _group_lines(result))
    names = [_variable(name) for name in variables]

    def symbol(index: tuple[int, ...]) -> str:
        source, target = index
        powers = fields.powers_of(source, len(names)).items()
        factors = [f"{names[i]}^{{{power}}}" if power > 1 else names[i] for i, power in powers]
        return r"\,".join([*factors, rf"\partial_{{{names[target]}}}"])

    if isinstance(result.action, FormulaLayout):
        texts = _formula_fields(result.action, basis.generators, names)
    else:
        texts = [fields.field(basis, i).render(symbol, _number, "-") for i in range(len(basis))]
    lines = [f"J_{{{i}}} &= {text}" for i, text in enumerate(texts, 1)]
    for a, b, value in fields.brackets(result, basis):
        if value.terms:
            text = value.render(lambda index: f"J_{{{index[0] + 1}}}", _number, "-")
            lines.append(f"{{}}[J_{{{a + 1}}}, J_{{{b + 1}}}] &= {text}")
    return _aligned(lines + _group_lines(result))


def _group_lines(result: Result) -> list[str]:
    """The generators of a finite group, as matrices."""
    if (group := result.group) is None:
        return []

    def entry(value: Array, error: Array) -> str:
        text = expression(value[None], error[None]).render(lambda _: "1", _number, "-")
        return re.sub(r"(?<=[\di}]) 1(?= [+-]|$)", "", text)

    lines = []
    for i, matrix in enumerate(group.generators, 1):
        rows = (" & ".join(map(entry, *row)) for row in zip(matrix, group.errors, strict=True))
        array = rf"{{{'c' * len(matrix)}}} " + r" \\ ".join(rows)
        lines.append(rf"M_{{{i}}} &= \left(\begin{{array}}{array} \end{{array}}\right)")
    return lines


def _aligned(lines: list[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n" if lines else ""


def _conserved_lines(result: Result) -> list[str]:
    import sympy

    from liefinder.oracles.formula import Formula
    from liefinder.oracles.formula.symbolic import as_sympy

    if not (claimed := result.conserved[: conserved.claimed(result)]):
        return []
    spelled = {sympy.Symbol(name): _variable(name) for name in result.features}
    quantities = as_sympy(Formula(claimed, result.features).tape)
    return [
        f"Q_{{{i}}} &= {sympy.latex(quantity, symbol_names=spelled)}"
        for i, quantity in enumerate(quantities, 1)
    ]


def _formula_fields(layout: FormulaLayout, coefficients: Array, names: list[str]) -> list[str]:
    import sympy

    spelled = dict(zip(map(sympy.Symbol, layout.names), names, strict=True))
    write, axes = partial(sympy.latex, symbol_names=spelled), [rf"\partial_{{{n}}}" for n in names]
    return [fields.joined(own, axes, write) for own in layout.expressions(coefficients)]


def sympy_matrices(result: Result) -> list[Any]:
    import sympy

    if isinstance(result.action, FormulaLayout):
        return list(map(sympy.Matrix, result.action.expressions(result.coefficients)))

    def exact(number: Number) -> Any:
        if number.ratio is None:
            return sympy.Float(number.value)
        ratio = sympy.Rational(number.ratio.numerator, number.ratio.denominator)
        return sympy.sqrt(ratio) if number.root else ratio

    basis, variables = fields.answer_of(result)
    basis, matrices = given(result) if len(result.generators) else basis, []
    for i, generator in enumerate(basis.generators):
        # A matrix is a common factor, such as √(2/5), times whole numbers.
        whole = basis.whole(i) if len(result.generators) else None
        factor = Number.near(whole[0], basis.errors[i].min(), EXACT) if whole else Number.near(1, 0)
        scale = whole[0] if whole else 1.0
        own = Basis(generator[None] / scale, basis.errors[i : i + 1] / scale, basis.affine)
        matrix = sympy.zeros(*generator.shape)
        for term in fields.field(own, 0, finest=EXACT).terms:
            phase = (-1) ** term.negative * (sympy.I if term.imaginary else 1)
            matrix[term.index[::-1]] += phase * exact(term.number)
        matrices.append(exact(factor) * matrix)
    if len(result.generators) or not matrices:
        return matrices
    symbols = [sympy.Symbol(name) for name in variables]
    powers = (fields.powers_of(i, len(symbols)).items() for i in range(matrices[0].cols))
    terms = sympy.Matrix([sympy.Mul(*(symbols[i] ** p for i, p in each)) for each in powers])
    return [matrix * terms for matrix in matrices]


def _variable(name: str) -> str:
    """A name as mathematics if it is a letter with an index, and else as text."""
    name = unicodedata.normalize("NFKC", name).replace("′", "'")
    spelled = _spelled(name[:1]) + name[1:]
    if match := re.fullmatch(rf"({_GREEK}|[A-Za-z])(?:_?([0-9]+)|_([A-Za-z]))?", spelled):
        letter, index = "\\" * (len(match[1]) > 1) + match[1], match[2] or match[3]
        return f"{letter}_{{{index}}}" if index else letter
    return rf"\text{{{''.join(map(_escaped, name))}}}"


def _spelled(character: str) -> str:
    """A Greek letter by LaTeX's name for it. Any other character stays as it is."""
    *kind, letter = unicodedata.name(character or " ", "?").replace("LAMDA", "LAMBDA").split()
    name = letter.title() if "CAPITAL" in kind else letter.lower()
    return name if kind[:1] == ["GREEK"] and re.fullmatch(_GREEK, name) else character


def _escaped(character: str) -> str:
    """pdflatex has no glyphs for most scripts, so their characters are given by number."""
    if character in "\\^~<>#$%&_{}":
        return _ESCAPES.get(character, "\\" + character)
    if (name := _spelled(character)) != character:
        return rf"$\{name}$"
    return character if character.isascii() or character in _LATIN else f"[U+{ord(character):04X}]"


def _number(number: Number) -> str:
    if number.ratio is None:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", str(number))
    top, bottom = number.ratio.numerator, number.ratio.denominator
    text = str(top) if bottom == 1 else rf"\tfrac{{{top}}}{{{bottom}}}"
    return rf"\sqrt{{{text}}}" if number.root else text
