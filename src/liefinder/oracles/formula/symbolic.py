"""SymPy objects, read from their trees so that I, E and special functions keep their meaning."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import scipy.special
import sympy
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from liefinder.errors import InputError
from liefinder.oracles.formula.operations import (
    FUNCTIONS,
    NEGATIVE,
    OPERATORS,
    SPECIAL_ROUNDING,
    Operation,
)
from liefinder.oracles.formula.parser import EQUATION
from liefinder.oracles.formula.tape import Call, Tape

MAX_STEPS = 40_000
# mpmath sums series, which take too long for larger arguments; such points are left out.
_MPMATH_REACH = 1e3

_CHAINS = {
    sympy.Add: OPERATORS["+"],
    sympy.Mul: OPERATORS["*"],
    sympy.Pow: OPERATORS["^"],
    sympy.Min: FUNCTIONS["min"],
    sympy.Max: FUNCTIONS["max"],
    sympy.And: FUNCTIONS["min"],
    sympy.Or: FUNCTIONS["max"],
}
_LARGEST_DENOMINATOR = 64
_SAME_NAMES = (
    "sin cos tan sec csc cot sinh cosh tanh sech csch coth asin acos atan asinh acosh atanh atan2 "
    "exp log sqrt erf erfc sign"
)
_IN_SYMPY: dict[Operation, Any] = {
    **{FUNCTIONS[name]: getattr(sympy, name) for name in _SAME_NAMES.split()},
    OPERATORS["+"]: operator.add,
    OPERATORS["-"]: operator.sub,
    OPERATORS["*"]: operator.mul,
    OPERATORS["/"]: operator.truediv,
    OPERATORS["^"]: operator.pow,
    NEGATIVE: operator.neg,
    FUNCTIONS["abs"]: sympy.Abs,
    FUNCTIONS["square"]: lambda u: u**2,
    FUNCTIONS["hypot"]: lambda a, b: sympy.sqrt(a**2 + b**2),
    FUNCTIONS["log1p"]: lambda u: sympy.log(1 + u),
    FUNCTIONS["expm1"]: lambda u: sympy.exp(u) - 1,
    FUNCTIONS["sigmoid"]: lambda u: 1 / (1 + sympy.exp(-u)),
}


def _hypergeometric(upper: Any, lower: Any, z: Any) -> Any:
    return getattr(scipy.special, f"hyp{len(upper)}f{len(lower)}")(*upper, *lower, z)


# SciPy has these under names that SymPy does not know, and is far faster than mpmath.
_SCIPY_NAMES = {
    "hyper": _hypergeometric,
    "elliptic_k": scipy.special.ellipk,
    "elliptic_e": lambda m: scipy.special.ellipe(m),  # with an angle too, it is left to mpmath
}


def read_sympy(given: Any, tape: Tape) -> None:
    """Write the outputs of an expression, matrix, array, Eq or Lambda to the tape."""
    if isinstance(given, sympy.Lambda):
        tape.signature += map(str, given.variables)
        read_sympy(given.expr, tape)
    elif isinstance(given, sympy.Eq):
        read_sympy(_defined_side(given, tape), tape)
    elif isinstance(given, sympy.MatrixBase | sympy.NDimArray | sympy.Tuple):
        for entry in given:
            read_sympy(entry, tape)
    elif isinstance(given, sympy.MatrixExpr):
        read_sympy(given.as_explicit(), tape)
    else:
        expression = given.as_expr() if isinstance(given, sympy.Poly) else given
        try:
            _refuse_namesakes(expression)
            tape.outputs.append(_write(expression, tape))
        except RecursionError:
            raise InputError("The expression nests too deep. Pass sympy.lambdify of it.") from None


def _defined_side(equation: Any, tape: Tape) -> Any:
    """The m*c**2 of E = m*c**2."""
    for name, value in (equation.args, equation.args[::-1]):
        if isinstance(name, sympy.Symbol | AppliedUndef) and not value.has(name):
            tape.signature += [str(argument) for argument in name.args if argument.is_Symbol]
            return value
    raise InputError(EQUATION)


def _refuse_namesakes(expression: Any) -> None:
    names = sorted(map(str, expression.free_symbols))
    if twice := [name for name, following in pairwise(names) if name == following]:
        raise InputError(
            f"The expression has two different symbols called {twice[0]}, as when their "
            "assumptions differ. Use one, or rename the other."
        )


def _write(node: Any, tape: Tape) -> int:
    if len(tape.steps) > MAX_STEPS:
        raise InputError(f"The expression has over {MAX_STEPS} parts. Pass sympy.lambdify of it.")
    if isinstance(node, sympy.Symbol | sympy.Indexed | MatrixElement):
        return tape.name(str(node))
    if isinstance(node, sympy.logic.boolalg.BooleanAtom):
        return tape.number(float(bool(node)))
    if getattr(node, "is_number", False):
        return tape.number(_number(node))
    if isinstance(node, sympy.Piecewise):
        return _piecewise(node.args, tape)
    if isinstance(node, sympy.Not):
        return tape.call(OPERATORS["-"], tape.number(1), _write(node.args[0], tape))
    if isinstance(node, sympy.Heaviside):  # its second argument is its value at 0
        return tape.call(FUNCTIONS["heaviside"], _write(node.args[0], tape))
    if chained := _CHAINS.get(node.func) or OPERATORS.get(getattr(node, "rel_op", "")):
        return tape.chain(chained, [_write(argument, tape) for argument in node.args])
    if isinstance(node, sympy.Function) and not isinstance(node, AppliedUndef):
        return _function(node, tape)
    raise InputError(f"The expression has {str(node)[:60]}, {_why_unreadable(node)}.")


def _number(node: Any) -> complex:
    try:
        value = complex(node.evalf(20))
    except TypeError:
        value = complex("nan")
    if not np.isfinite(value) or (value == 0 and node.is_zero is False):
        raise InputError(
            f"The expression has {str(node)[:60]}, which is no number in double precision."
        )
    return value


def _piecewise(pieces: Any, tape: Tape) -> int:
    (value, condition), *others = pieces
    if condition == sympy.true:
        return _write(value, tape)
    # Where no condition holds the value is undefined: 0/0.
    otherwise = (
        _piecewise(others, tape)
        if others
        else tape.call(OPERATORS["/"], tape.number(0), tape.number(0))
    )
    return tape.call(FUNCTIONS["where"], _write(condition, tape), _write(value, tape), otherwise)


def _function(node: Any, tape: Tape) -> int:
    known = FUNCTIONS.get(node.func.__name__.lower())
    from_sympy = node.func.__module__.startswith("sympy.")
    if known and from_sympy and len(known.partials) == len(node.args):
        return tape.call(known, *(_write(argument, tape) for argument in node.args))
    # Numbers stay in place, since an order or a branch often has to be a whole number.
    varying = [a for a in node.args if a.free_symbols]
    slots = sympy.symbols(f"slot:{len(varying)}")
    remaining = iter(slots)
    try:
        pattern = node.func(*(next(remaining) if a.free_symbols else a for a in node.args))
        operation = _operation(pattern, slots)
    except (TypeError, ValueError):  # it takes more than plain numbers
        operation = None
    if operation is None:
        raise InputError(
            f"Neither SciPy nor mpmath can evaluate {str(node)[:60]}. Rewrite it, or pass a Python "
            "function."
        )
    return tape.call(operation, *(_write(argument, tape) for argument in varying))


@cache
def _operation(pattern: Any, slots: tuple[Any, ...]) -> Operation | None:
    def partial(slot: Any) -> Callable[..., Any] | None:
        derivative = _numerical(pattern.diff(slot), slots)
        return None if derivative is None else lambda *given: derivative(*given[:-1])

    value = _numerical(pattern, slots)
    return value and Operation(value, tuple(map(partial, slots)), SPECIAL_ROUNDING, oscillates=True)


def _numerical(expression: Any, slots: tuple[Any, ...]) -> Callable[..., Any] | None:
    """The expression as a function of arrays: by SciPy if that works, or else by mpmath."""
    if expression.has(sympy.Derivative, sympy.Subs):
        return None
    for module, adapt in (
        ([_SCIPY_NAMES, "scipy"], lambda function: function),
        ("mpmath", _point_by_point),
    ):
        try:
            function = adapt(sympy.lambdify(slots, expression, module))
            with np.errstate(all="ignore"):
                np.asarray(function(*np.full((len(slots), 2), 0.3)), dtype=complex)
        except Exception:  # each printer and each library has its own way to say no
            continue
        return function
    return None


def _point_by_point(function: Callable[..., Any]) -> Callable[..., Any]:
    def at_point(*point: complex) -> complex:
        try:
            within = all(abs(value) < _MPMATH_REACH for value in point)
            return complex(function(*point)) if within else np.nan
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            return np.nan

    def at_points(*arguments: Any) -> Any:
        values = np.vectorize(at_point, otypes=[complex])(*arguments)
        if any(map(np.iscomplexobj, arguments)):
            return values
        return np.where(values.imag == 0, values.real, np.nan)  # as NumPy does, for sqrt(-1)

    return at_points


def _why_unreadable(node: Any) -> str:
    if isinstance(node, AppliedUndef) or node.atoms(AppliedUndef):
        return "with a function that is not defined. Replace it by a symbol or a formula, with subs"
    if isinstance(node, sympy.Integral | sympy.Derivative | sympy.Sum | sympy.Product):
        return "which is not worked out. Call .doit() first"
    if isinstance(node, sympy.Determinant | sympy.Trace):
        return "which is not written out. Use a Matrix of symbols, or .as_explicit()"
    return f"a {type(node).__name__} that has no numerical value. Replace it, with subs"


def as_sympy(tape: Tape, exact: bool = False) -> list[Any]:
    """The tape's outputs. A function that SymPy has no name for here becomes an undefined one.

    If `exact`, decimals are fractions, and what is worked out from them is not rounded.
    """
    numbers = tape.numbers()
    results: dict[int, Any] = {}
    for place, step in enumerate(tape.steps):
        if exact and place in numbers:
            # Only a number of a modest size is worked out, as 9^9^9 would never end.
            modest = 1e-300 < abs(numbers[place]) < 1e300
            if modest and isinstance(step, Call) and step.operation in _IN_SYMPY:
                results[place] = _IN_SYMPY[step.operation](*(results[a] for a in step.arguments))
            else:
                results[place] = exact_number(numbers[place])
        elif place in numbers:
            value = complex(numbers[place])
            results[place] = simple_number(value.real) + sympy.I * simple_number(value.imag)
        elif isinstance(step, str):
            results[place] = sympy.Symbol(step)
        elif isinstance(step, Call):
            function = _IN_SYMPY.get(step.operation) or sympy.Function(f"f{id(step.operation)}")
            results[place] = function(*(results[argument] for argument in step.arguments))
    return [results[place] for place in tape.outputs]


def exact_number(value: Any) -> Any:
    """The decimal that a number was written as."""
    value = complex(value)
    if not np.isfinite(value):
        raise InputError("The formula has a number that is not finite in double precision.")
    known = {np.pi: sympy.pi, np.e: sympy.E}
    real, imaginary = (
        known.get(part, sympy.Rational(repr(part))) for part in (value.real, value.imag)
    )
    return real + sympy.I * imaginary


def simple_number(value: float) -> Any:
    """A whole number or a small fraction as such, so that x^1.5 is x√x."""
    if np.isfinite(value) and abs(value) < 1e9:
        fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(fraction - value) <= 1e-13 * abs(value):
            return sympy.Rational(fraction)
    return sympy.Float(value)
