"""A differential equation as people write it: with subscripts, with primes, or in SymPy."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from liefinder.equations.jets import Jets
from liefinder.errors import InputError
from liefinder.oracles.formula import Formula, checked_constants, parts_in
from liefinder.oracles.formula.equations import differences
from liefinder.oracles.formula.symbolic import as_sympy, exact_number

_USUAL = set("txyzr")  # other subscripts, as in k_B, mark a derivative only of a known function
_SUBSCRIPTED = re.compile(r"([^\W\d_][^\W_]*)_([^\W\d_]+)")
_PRIMED = re.compile(r"([^\W\d]\w*)('+)")
_QUOTIENT = re.compile(r"\bd(\^?\d)?\s*([^\W\d_]\w*)\s*/\s*d([^\W\d_])(?(1)\^?\d)\b")
_CALLED = re.compile(r"([^\W\d]\w*)'+\(([^\W\d_])\)")
_COMPLEX = "The equation is complex. Write its real and imaginary parts as two."
# In hundredths. They are no simple fractions, sums or multiples of each other.
_GENERIC = (137, 83, 191, 59, 223, 113, 71, 167, 43, 251, 149, 97)


@dataclass(frozen=True)
class System:
    """The `equations` are SymPy expressions in the coordinates of `jets`, which are to vanish.

    `generic` holds the values that were chosen for the other letters.
    """

    jets: Jets
    equations: list[Any]
    generic: dict[str, float]


def read_system(
    source: Any, order: Sequence[str] | None, constants: Mapping[Any, Any] | None
) -> System:
    """`order` may list the variables in the order that the generators are to have."""
    constants = {str(name): value for name, value in (constants or {}).items()}
    parts = differences(list(parts_in(source)))
    known: dict[str, tuple[str, tuple[str, ...]]] = {}
    for i, part in enumerate(parts):
        parts[i] = part if isinstance(part, str) else _subscripted(part, known)
    texts = iter(_without_primes([part for part in parts if isinstance(part, str)], order))
    parts = [next(texts) if isinstance(part, str) else part for part in parts]
    equations = [each for part in parts for each in _expressions(part)]
    names = sorted({str(symbol) for each in equations for symbol in each.free_symbols})
    if unused := sorted(set(constants) - set(names)):
        raise InputError(
            f"oracle.constants has {', '.join(unused)}, which the equation does not use."
        )
    jets, spelled = jets_of([name for name in names if name not in constants], order, known)
    free = [name for name in names if name not in {*spelled, *constants}]
    if "i" in free:
        raise InputError(f"{_COMPLEX} If i is a parameter, give it a number in oracle.constants.")
    if len(free) > len(_GENERIC):
        raise InputError(f"The equation has {len(free)} parameters. Give some in oracle.constants.")
    generic = {name: value / 100 for name, value in zip(free, _GENERIC, strict=False)}
    values = generic | checked_constants(constants, ())
    replaced = {sympy.Symbol(name): sympy.Symbol(own) for name, own in spelled.items()}
    replaced |= {sympy.Symbol(name): exact_number(value) for name, value in values.items()}
    decimals = {
        number: exact_number(number) for each in equations for number in each.atoms(sympy.Float)
    }
    equations = [each.xreplace(replaced | decimals) for each in equations]
    if any(each.has(sympy.I) for each in equations):
        raise InputError(_COMPLEX)
    return System(jets, equations, generic)


def jets_of(
    names: Sequence[str],
    order: Sequence[str] | None = None,
    known: Mapping[str, tuple[str, tuple[str, ...]]] | None = None,
) -> tuple[Jets, dict[str, str]]:
    """The coordinates that these names' subscripts tell of, and each one's name among those."""
    split = {name: m.groups() for name in names if (m := _SUBSCRIPTED.fullmatch(name))}
    stems = [*names, *(stem for stem, _ in split.values())]
    derivatives = dict(known or {}) or {
        name: (stem, tuple(letters))
        for name, (stem, letters) in split.items()
        if set(letters) <= _USUAL.union(order or ())
        or (stems.count(stem) > 1 and all(x.islower() or x in names for x in letters))
    }
    independent = _ordered({x for _, by in derivatives.values() for x in by}, order)
    dependent = _ordered({u for u, _ in derivatives.values()}, order)
    if not any(by for _, by in derivatives.values()):
        raise InputError(
            "The equation has no derivative. Write one as u_t or u_xx, as y'', or with SymPy's "
            "Derivative. For a Python function, name its arguments so, or list them in variables."
        )
    if both := set(independent) & set(dependent):
        raise InputError(
            f"{min(both)} is both a function and a variable in a subscript. Rename one."
        )
    jets = Jets(independent, dependent, max(len(by) for _, by in derivatives.values()))
    spelled = {name: jets.name(*parts) for name, parts in derivatives.items()}
    return jets, {name: name for name in jets.base} | spelled


def _ordered(names: Iterable[str], order: Sequence[str] | None) -> tuple[str, ...]:
    """As the user listed them; otherwise time first, and then by the alphabet."""
    listed = list(order or ())
    return tuple(sorted(names, key=lambda n: ([*listed, n].index(n), n != "t", n)))


def _expressions(part: Any) -> list[Any]:
    return as_sympy(Formula(part).tape, exact=True) if isinstance(part, str) else [part]


def _without_primes(texts: list[str], order: Sequence[str] | None) -> list[str]:
    """y'' as y_xx. The variable is x, unless that is a function or the equation holds t."""
    texts = [text.replace("′", "'").replace("″", "''").replace("‴", "'''") for text in texts]
    texts = [re.sub(r"_\{(\w+)\}", r"_\1", text) for text in texts]
    texts = [_QUOTIENT.sub(lambda m: f"{m[2]}_{m[3] * int((m[1] or '1')[-1])}", t) for t in texts]
    whole = " ".join(texts)
    for function, variable in set(_CALLED.findall(whole)):  # y''(x) + y(x)
        texts = [re.sub(rf"\b({function}'*)\({variable}\)", r"\1", text) for text in texts]
        order = [variable, *(order or ())]
    functions, words = {m[1] for m in _PRIMED.finditer(whole)}, set(re.findall(r"\w+", whole))
    listed = [name for name in order or () if len(name) == 1]
    choices = [*listed, *(name for name in "tx" if name in words), "x", "t", "r"]
    x = next(name for name in choices if name not in functions)
    return [_PRIMED.sub(lambda m: f"{m[1]}_{x * len(m[2])}", text) for text in texts]


def _subscripted(expression: Any, known: dict[str, tuple[str, tuple[str, ...]]]) -> Any:
    """With a plain symbol for each function and derivative, which is noted in `known`."""
    expression, replaced = expression.doit(), {}
    for node in expression.atoms(sympy.Derivative, AppliedUndef):
        function, by = (node.expr, node.variables) if node.is_Derivative else (node, ())
        if not isinstance(function, AppliedUndef) or not all(a.is_Symbol for a in function.args):
            raise InputError(f"{node} is not a function of plain variables. Write it out.")
        if (
            not any(d.expr.func == function.func for d in expression.atoms(sympy.Derivative))
            and function.name not in known
        ):
            raise InputError(f"{function} is never differentiated. Give a formula in its place.")
        name = f"{function.name}_{''.join(map(str, by))}" if by else function.name
        known[name], replaced[node] = (function.name, tuple(map(str, by))), sympy.Symbol(name)
        known.setdefault(function.name, (function.name, ()))
    plain = expression.xreplace(replaced)
    return plain.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in plain.free_symbols})
