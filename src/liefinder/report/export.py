"""Generators for other tools: LaTeX and SymPy."""

import re
from functools import partial
from typing import Any

from liefinder.libraries.layout import FormulaLayout
from liefinder.numerics import Array
from liefinder.report import conserved, notation
from liefinder.report.notation import Number
from liefinder.results import Result

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def latex(result: Result) -> str:
    """An align* environment (amsmath). Empty without generators or quantities in closed form."""
    coefficients, errors, variables = notation.in_closed_form(result)
    if not len(coefficients):
        return _aligned(_conserved_lines(result))
    names = [_variable(name) for name in variables]

    def symbol(index: tuple[int, ...]) -> str:
        source, target = index
        powers = notation.powers_of(source, len(names)).items()
        factors = [f"{names[i]}^{{{power}}}" if power > 1 else names[i] for i, power in powers]
        return r"\,".join([*factors, rf"\partial_{{{names[target]}}}"])

    if isinstance(result.action, FormulaLayout):
        texts = _formula_fields(result.action, coefficients, names)
    else:
        texts = [
            f.render(symbol, _number, "-") for f in notation.shown(coefficients, errors, len(names))
        ]
    lines = [f"J_{{{i}}} &= {text}" for i, text in enumerate(texts, 1)]
    for a, b, value in notation.brackets(result) if result.dimension <= notation.MAX_TABLE else ():
        if value.terms:
            text = value.render(lambda index: f"J_{{{index[0] + 1}}}", _number, "-")
            lines.append(f"{{}}[J_{{{a + 1}}}, J_{{{b + 1}}}] &= {text}")
    return _aligned(lines)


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
    return [notation.joined(field, axes, write) for field in layout.expressions(coefficients)]


def sympy_matrices(result: Result) -> list[Any]:
    import sympy

    if isinstance(result.action, FormulaLayout):
        return list(map(sympy.Matrix, result.action.expressions(result.coefficients)))

    def exact(number: Number) -> Any:
        if number.ratio is None:
            return sympy.Float(number.value)
        ratio = sympy.Rational(number.ratio.numerator, number.ratio.denominator)
        return sympy.sqrt(ratio) if number.root else ratio

    coefficients, all_errors, variables = notation.in_closed_form(result)
    matrices = []
    for generator, errors in zip(coefficients, all_errors, strict=True):
        field = notation.field(generator, errors)
        matrix = sympy.zeros(*generator.shape)
        for term in field.terms:
            phase = (-1) ** term.negative * (sympy.I if term.imaginary else 1)
            matrix[term.index[::-1]] += phase * exact(term.number)
        matrices.append(exact(field.factor) * matrix)
    if len(result.generators) or not matrices:
        return matrices
    symbols = [sympy.Symbol(name) for name in variables]
    powers = (notation.powers_of(i, len(symbols)).items() for i in range(matrices[0].cols))
    terms = sympy.Matrix([sympy.Mul(*(symbols[i] ** p for i, p in each)) for each in powers])
    return [matrix * terms for matrix in matrices]


def _variable(name: str) -> str:
    if match := re.fullmatch(rf"({_GREEK}|[A-Za-z])(?:_?([0-9]+)|_([A-Za-z]))?", name):
        letter, index = "\\" * (len(match[1]) > 1) + match[1], match[2] or match[3]
        return f"{letter}_{{{index}}}" if index else letter
    escaped = re.sub(r"[\\^~<>#$%&_{}]", lambda m: _ESCAPES.get(m[0], "\\" + m[0]), name)
    return rf"\text{{{escaped}}}"


def _number(number: Number) -> str:
    if number.ratio is None:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", str(number))
    top, bottom = number.ratio.numerator, number.ratio.denominator
    text = str(top) if bottom == 1 else rf"\tfrac{{{top}}}{{{bottom}}}"
    return rf"\sqrt{{{text}}}" if number.root else text
