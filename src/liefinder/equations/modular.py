"""Power series and null spaces modulo a prime, where no rounding can blur a rank.

A rank modulo a large prime is that over the rationals, unless a determinant vanishes by chance. For
a determinant of degree d in the random numbers, that chance is d over the prime: about 1e-6. A
value such as exp(x) at a generic point obeys no equation, so a random number may stand for it, as
long as exp(2x) gets its square. The prime is 4Q + 1 with Q prime. So −1 has a square root, which
gives sines and cosines, and a quarter of the numbers have every rational power.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any
from zlib import crc32

import numpy as np
import sympy

from liefinder.numerics import Array

_SPLIT = 2**14


class Unsupported(Exception):
    """The formula holds a function that has no series here."""


@dataclass(frozen=True)
class PrimeField:
    prime: int

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> PrimeField:
        """The prime lies below 2²⁸, so that a sum of 64 products fits into 64 bits."""
        quarter = int(rng.integers(2**25, 2**26 - 2**16))
        while not sympy.isprime(4 * (quarter := sympy.nextprime(quarter)) + 1):
            pass
        return cls(4 * quarter + 1)

    @property
    def quarter(self) -> int:
        return self.prime // 4

    def power(self, base: Array, exponent: int) -> Array:
        result = np.ones_like(base)
        for bit in bin(exponent % (self.prime - 1))[2:]:
            result = result * result % self.prime
            result = result * base % self.prime if bit == "1" else result
        return result

    def rational_power(self, base: Array, exponent: Any) -> Array:
        """For a base that is a fourth power."""
        return self.power(base, exponent.p * pow(exponent.q, -1, self.quarter) % self.quarter)

    def number(self, fraction: Any) -> int:
        return int(fraction.p * pow(fraction.q, -1, self.prime) % self.prime)

    def scrambled(self, values: Array, label: object) -> Array:
        """Numbers that depend only on the values and the label, and look random."""
        mixed = values.astype(np.uint64) + np.uint64(crc32(str(label).encode()) << 30)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(factor)
        return np.asarray((mixed >> np.uint64(20)) % np.uint64(self.prime - 1) + 1, dtype=np.int64)

    def product(self, left: Array, right: Array) -> Array:
        """The matrix product. It is split into parts for which fast floating point is exact."""
        total = np.zeros((len(left), right.shape[1]), dtype=np.int64)
        for start in range(0, len(right), 2**10):
            part = slice(start, start + 2**10)
            high, low = (
                half.astype(float) @ right[part] for half in np.divmod(left[:, part], _SPLIT)
            )
            total += high.astype(np.int64) % self.prime * _SPLIT + low.astype(np.int64)
            total %= self.prime
        return total

    def echelon(self, rows: Array) -> tuple[Array, list[int]]:
        """The rows in reduced echelon form, and their pivot columns."""
        if len(rows) > 32:
            # Each half is reduced by the other, in products of whole matrices.
            top, first = self.echelon(rows[: len(rows) // 2])
            rest = rows[len(rows) // 2 :]
            bottom, second = self.echelon((rest - self.product(rest[:, first], top)) % self.prime)
            top = (top - self.product(top[:, second], bottom)) % self.prime
            return np.vstack([top, bottom]), first + second
        rows, kept, pivots = rows.copy(), [], []
        for i, row in enumerate(rows):
            if row.any():
                column = int(np.argmax(row != 0))
                unit = row * pow(int(row[column]), -1, self.prime) % self.prime
                rows -= rows[:, column, None] * unit
                rows %= self.prime
                rows[i] = unit
                kept.append(i)
                pivots.append(column)
        return rows[kept], pivots

    def null_space(self, rows: Array) -> Array:
        """A basis, as rows."""
        reduced, pivots = self.echelon(rows)
        free = np.setdiff1d(np.arange(rows.shape[1]), pivots)
        basis = np.zeros((len(free), rows.shape[1]), dtype=np.int64)
        basis[np.arange(len(free)), free] = 1
        basis[:, pivots] = -reduced[:, free].T % self.prime
        return basis


@dataclass(frozen=True, eq=False)
class Series:
    """Several power series in one variable, by their first `terms` (series, K)."""

    terms: Array
    field: PrimeField

    def __add__(self, other: Series | int) -> Series:
        terms = other.terms if isinstance(other, Series) else self.constant(other).terms
        return Series((self.terms + terms) % self.field.prime, self.field)

    def __mul__(self, other: Series | int) -> Series:
        prime, count = self.field.prime, self.terms.shape[1]
        if not isinstance(other, Series):
            return Series(self.terms * (other % prime) % prime, self.field)
        if not other.terms[:, 1:].any():
            return Series(self.terms * other.terms[:, :1] % prime, self.field)
        padded = np.pad(other.terms, ((0, 0), (count - 1, 0)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, count, axis=1)
        return Series(np.einsum("lj,lkj->lk", self.terms[:, ::-1], windows) % prime, self.field)

    __radd__, __rmul__ = __add__, __mul__

    def constant(self, values: Array | int) -> Series:
        terms = np.zeros_like(self.terms)
        terms[:, 0] = values % self.field.prime
        return Series(terms, self.field)

    def composed(self, taylor: list[int]) -> Series:
        """Σ taylor[k] hᵏ, where h is this series without its constant term."""
        change = self + self.constant(-self.terms[:, 0])
        if not change.terms.any():
            return self.constant(taylor[0])
        return reduce(lambda total, c: total * change + c, taylor[::-1], self.constant(0))

    def integral(self, slope: Series) -> Series:
        """f(s) = ∫ f′(s) s′ without its constant, for this series s and the `slope` f′(s)."""
        count, prime = self.terms.shape[1], self.field.prime
        rates = Series(np.roll(self.terms * np.arange(count) % prime, -1, axis=1), self.field)
        inverses = [0, *(pow(k, -1, prime) for k in range(1, count))]
        return Series(np.roll((rates * slope).terms, 1, axis=1) * inverses % prime, self.field)


class Evaluator:
    """SymPy expressions as series, for given series of their symbols.

    `valid` marks the series for which every root exists, and nothing is divided by zero.
    """

    def __init__(self, values: dict[str, Series]) -> None:
        self.known = {sympy.Symbol(name): series for name, series in values.items()}
        self.some = next(iter(values.values()))
        self.field, self.orders = self.some.field, range(self.some.terms.shape[1])
        self.valid = np.ones(len(self.some.terms), dtype=bool)

    def __call__(self, node: Any) -> Series:
        if node not in self.known:
            self.known[node] = self._evaluated(node)
        return self.known[node]

    def _evaluated(self, node: Any) -> Series:
        field = self.field
        if node.is_Rational or node is sympy.I:
            root = pow(2, field.quarter, field.prime)  # 2 is no square, as the prime is 8k + 5
            return self.some.constant(field.number(node) if node.is_Rational else root)
        if node.is_Add or node.is_Mul:
            return reduce(Series.__add__ if node.is_Add else Series.__mul__, map(self, node.args))
        if node.is_Pow and node.exp.is_Rational:
            return self._power(self(node.base), node.exp)
        if node.is_Pow or node is sympy.E or isinstance(node, sympy.exp):
            base, exponent = node.as_base_exp()
            return self._exponential(sympy.expand(exponent * sympy.log(base), force=True))
        if node is sympy.pi:
            return self.some.constant(field.scrambled(np.zeros(1), node))
        if isinstance(node, _WAVES):
            return self(node.rewrite(sympy.exp))
        if isinstance(node, _INTEGRALS):
            if (expanded := sympy.expand_log(node, force=True)) != node:
                return self(expanded)
            inner = self(node.args[0])
            return inner.integral(self(node.fdiff())) + self._generic(inner, node.func)
        raise Unsupported(str(node))

    def _generic(self, series: Series, label: object) -> Series:
        return series.constant(self.field.scrambled(series.terms[:, 0], label))

    def _power(self, base: Series, exponent: Any) -> Series:
        if exponent.is_Integer and 0 < exponent <= len(self.orders):
            return reduce(Series.__mul__, [base] * int(exponent))
        field, start = self.field, base.terms[:, 0]
        if exponent.is_Integer:
            value = field.power(start, int(exponent))
            self.valid &= start != 0
        else:
            value = field.rational_power(start, exponent)
            self.valid &= field.power(start, field.quarter) == 1
        binomials = [field.number(sympy.binomial(exponent, k)) for k in self.orders]
        relative = base * base.constant(field.power(start, -1))
        return relative.composed(binomials) * base.constant(value)

    def _exponential(self, exponent: Any) -> Series:
        """Each term of the exponent has a generic exponential; its multiples have the powers."""
        field, total = self.field, self(exponent)
        series = total.composed([field.number(1 / sympy.factorial(k)) for k in self.orders])
        for term, multiple in exponent.as_coefficients_dict().items():
            generic = field.power(field.scrambled(self(term).terms[:, 0], "exp"), 4)
            series *= series.constant(field.rational_power(generic, multiple))
        return series


_WAVES = tuple(
    getattr(sympy, name + h)
    for name in ("sin", "cos", "tan", "cot", "sec", "csc")
    for h in ("", "h")
)
# Functions that are known by their derivatives, and a generic value.
_INVERSES = (sympy.asin, sympy.acos, sympy.atan, sympy.asinh, sympy.acosh, sympy.atanh)
_INTEGRALS = (sympy.log, sympy.erf, *_INVERSES)
