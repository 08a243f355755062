"""The operations that a formula may use, each with its partial derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

ROUNDING = float(np.finfo(float).eps)
# Libraries promise less for special functions than for elementary ones.
SPECIAL_ROUNDING = 100 * ROUNDING

Partial = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Operation:
    """A function of arrays, accurate to the relative error `rounding`.

    `partials` has an entry for each argument: a number, or a function of the arguments followed
    by the value. None stands for a derivative that is not known, and has to be measured.
    A function that is not holomorphic also has `conjugate_partial`, its derivative in z̄.
    One that is `piecewise` has partials that are exact, and vanish for an argument it ignores.
    One that `oscillates` has no value at an argument that is uncertain by a radian.
    """

    value: Callable[..., Any]
    partials: tuple[Partial | float | None, ...]
    rounding: float = ROUNDING
    piecewise: bool = False
    conjugate_partial: Partial | None = None
    oscillates: bool = False


def _scipy(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return function


def _smooth(value: Callable[..., Any], *partials: Partial | float) -> Operation:
    return Operation(value, partials)


def _periodic(value: Callable[..., Any], partial: Partial) -> Operation:
    return Operation(value, (partial,), oscillates=True)


def _special(name: str, *partials: Partial | None) -> Operation:
    return Operation(_scipy(name), partials, SPECIAL_ROUNDING)


def _piecewise(value: Callable[..., Any], *partials: Partial | float) -> Operation:
    return Operation(value, partials, rounding=0.0, piecewise=True)


def _comparison(holds: Callable[..., Any]) -> Operation:
    return _piecewise(lambda a, b: 1.0 * holds(a, b), 0.0, 0.0)


def _bessel(name: str) -> Operation:
    derivative = _scipy(name + "p")
    return replace(_special(name, None, lambda order, x, v: derivative(order, x)), oscillates=True)


def _root_of_one_minus_square(x: Any) -> Any:
    return np.sqrt(1 - x) * np.sqrt(1 + x)


def _root_of_one_plus_square(x: Any) -> Any:
    return np.sqrt(1 + x * x) if np.iscomplexobj(x) else np.hypot(1, x)


def _power(base: Any, exponent: Any) -> Any:
    """A cube or a fourth power is thirty times as quick by products, and as exact."""
    if isinstance(exponent, np.float64) and exponent in (3, 4):
        square = base * base
        return square * (base if exponent == 3 else square)
    return base**exponent


def _power_by_base(base: Any, exponent: Any, v: Any) -> Any:
    return np.where(exponent == 0, 0.0, exponent * base ** (exponent - 1))


def _power_by_exponent(base: Any, exponent: Any, v: Any) -> Any:
    return np.where(v == 0, 0.0, v * np.log(base))


def _over_squared_length(numerator: Any, x: Any, y: Any) -> Any:
    length = np.hypot(x, y)
    return numerator / length / length


def _bell(x: Any) -> Any:
    return 2 / np.sqrt(np.pi) * np.exp(-x * x)


_expit, _digamma = _scipy("expit"), _scipy("digamma")

NEGATIVE = _piecewise(np.negative, -1.0)
OPERATORS = {
    "+": _smooth(np.add, 1.0, 1.0),
    "-": _smooth(np.subtract, 1.0, -1.0),
    "*": _smooth(np.multiply, lambda a, b, v: b, lambda a, b, v: a),
    "/": _smooth(np.divide, lambda a, b, v: 1 / b, lambda a, b, v: -v / b),
    "^": _smooth(_power, _power_by_base, _power_by_exponent),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
}

FUNCTIONS = {
    "sin": _periodic(np.sin, lambda x, v: np.cos(x)),
    "cos": _periodic(np.cos, lambda x, v: -np.sin(x)),
    "tan": _periodic(np.tan, lambda x, v: np.cos(x) ** -2),
    "sec": _periodic(lambda x: 1 / np.cos(x), lambda x, v: v * np.tan(x)),
    "csc": _periodic(lambda x: 1 / np.sin(x), lambda x, v: -v / np.tan(x)),
    "cot": _periodic(lambda x: 1 / np.tan(x), lambda x, v: -(np.sin(x) ** -2)),
    "sinh": _smooth(np.sinh, lambda x, v: np.cosh(x)),
    "cosh": _smooth(np.cosh, lambda x, v: np.sinh(x)),
    "tanh": _smooth(np.tanh, lambda x, v: np.cosh(x) ** -2),
    "sech": _smooth(lambda x: 1 / np.cosh(x), lambda x, v: -v * np.tanh(x)),
    "csch": _smooth(lambda x: 1 / np.sinh(x), lambda x, v: -v / np.tanh(x)),
    "coth": _smooth(lambda x: 1 / np.tanh(x), lambda x, v: -(np.sinh(x) ** -2)),
    "asin": _smooth(np.arcsin, lambda x, v: 1 / _root_of_one_minus_square(x)),
    "acos": _smooth(np.arccos, lambda x, v: -1 / _root_of_one_minus_square(x)),
    "atan": _smooth(np.arctan, lambda x, v: 1 / (1 + x * x)),
    "asinh": _smooth(np.arcsinh, lambda x, v: 1 / _root_of_one_plus_square(x)),
    "acosh": _smooth(np.arccosh, lambda x, v: 1 / (np.sqrt(x - 1) * np.sqrt(x + 1))),
    "atanh": _smooth(np.arctanh, lambda x, v: 1 / ((1 - x) * (1 + x))),
    "atan2": _smooth(
        np.arctan2,
        lambda y, x, v: _over_squared_length(x, x, y),
        lambda y, x, v: _over_squared_length(-y, x, y),
    ),
    "exp": _smooth(np.exp, lambda x, v: v),
    "expm1": _smooth(np.expm1, lambda x, v: np.exp(x)),
    "log": _smooth(np.log, lambda x, v: 1 / x),
    "log1p": _smooth(np.log1p, lambda x, v: 1 / (1 + x)),
    "log2": _smooth(np.log2, lambda x, v: 1 / (x * np.log(2))),
    "log10": _smooth(np.log10, lambda x, v: 1 / (x * np.log(10))),
    "sqrt": _smooth(np.sqrt, lambda x, v: 0.5 / v),
    "cbrt": _smooth(np.cbrt, lambda x, v: 1 / (3 * v * v)),
    "square": _smooth(np.square, lambda x, v: 2 * x),
    "pow": OPERATORS["^"],
    "hypot": _smooth(np.hypot, lambda a, b, v: a / v, lambda a, b, v: b / v),
    "floor": _piecewise(np.floor, 0.0),
    "ceil": _piecewise(np.ceil, 0.0),
    "heaviside": _piecewise(lambda x: np.heaviside(x, 0.5), 0.0),
    "relu": _piecewise(lambda x: np.maximum(x, 0.0), lambda x, v: 1.0 * (x > 0)),
    "min": _piecewise(np.minimum, lambda a, b, v: 1.0 * (a <= b), lambda a, b, v: 1.0 * (a > b)),
    "max": _piecewise(np.maximum, lambda a, b, v: 1.0 * (a >= b), lambda a, b, v: 1.0 * (a < b)),
    "where": _piecewise(
        np.where, 0.0, lambda c, a, b, v: 1.0 * (c != 0), lambda c, a, b, v: 1.0 * (c == 0)
    ),
    "sigmoid": _special("expit", lambda x, v: _expit(x) * _expit(-x)),
    "erf": _special("erf", lambda x, v: _bell(x)),
    "erfc": _special("erfc", lambda x, v: -_bell(x)),
    "gamma": _special("gamma", lambda x, v: v * _digamma(x)),
    "besselj": _bessel("jv"),
    "bessely": _bessel("yv"),
    "besseli": _bessel("iv"),
    "besselk": _bessel("kv"),
    # A real function of z changes by Re(partial · dz).
    "abs": _smooth(np.abs, lambda z, v: np.conj(np.sign(z))),
    "re": _piecewise(np.real, 1.0),
    "im": _piecewise(np.imag, lambda z, v: -1j),
    "arg": _smooth(np.angle, lambda z, v: -1j / z),
    "conj": Operation(np.conj, (0.0,), 0.0, True, conjugate_partial=lambda z, v: 1.0),
    "sign": Operation(
        np.sign,
        (lambda z, v: 0.5 / np.abs(z) if np.iscomplexobj(z) else 0.0,),
        piecewise=True,
        conjugate_partial=lambda z, v: -0.5 * v * v / np.abs(z) if np.iscomplexobj(z) else 0.0,
    ),
}
_SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{"ln": "log", "power": "pow", "minimum": "min", "maximum": "max", "ceiling": "ceil"},
    **{"fabs": "abs", "sgn": "sign", "real": "re", "imag": "im", "conjugate": "conj"},
}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in _SYNONYMS.items()}
# These take any number of arguments, two at a time.
ASSOCIATIVE = ("min", "minimum", "max", "maximum", "hypot")
COMPARISONS = [OPERATORS[symbol] for symbol in ("<", "<=", ">", ">=")]
STEPS = [*COMPARISONS, *(FUNCTIONS[name] for name in ("floor", "ceil", "heaviside", "sign"))]
