"""Polynomial vector fields: x_i moves at the rate sum_m G[i, m] times the monomial m of x."""

import math
from dataclasses import dataclass

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.monomials import Monomials, monomials

MAX_MONOMIALS = 220
MAX_COEFFICIENTS = 1400
_STEPS = 16


@dataclass(frozen=True)
class PolynomialLayout(Layout):
    """A block is lifted to all its monomials up to the `degree`, as an affine one is to (x, 1).

    A generator is a square matrix on those, of which only the first `width` rows count.
    """

    affine: bool = True
    degree: int = 1

    closes = False

    def __post_init__(self) -> None:
        Layout(self.features, self.blocks, fixed=self.fixed)  # which checks those
        if self.size > MAX_MONOMIALS or self.unknowns > MAX_COEFFICIENTS:
            raise InputError(
                f"Fields of degree {self.degree} on {self.width} features have {self.size} "
                f"monomials and {self.unknowns} coefficients; the limits are {MAX_MONOMIALS} and "
                f"{MAX_COEFFICIENTS}. Lower action.degree, or use action.blocks or action.fixed."
            )

    @property
    def size(self) -> int:
        return math.comb(self.width + self.degree, self.degree)

    @property
    def large(self) -> bool:
        return False

    @property
    def monomials(self) -> Monomials:
        return monomials(self.width, self.degree)

    def lift(self, x: Array) -> Array:
        return self.monomials.values(self.by_block(x))

    def lifted_rates(self, x: Array, velocities: Array) -> Array:
        slopes = np.tensordot(self.lift(x), self.monomials.derivatives, (2, 2))
        return np.einsum("mbj,mbjs->mbs", self.by_block(velocities), slopes)

    def completed(self, frame: Array) -> Array:
        return self.monomials.substitution(frame[: self.width, : self.width + 1])

    def flowed(self, generators: Array, x: Array, drift: float = 1e-8) -> Array:
        """By Runge–Kutta steps of two lengths. A polynomial field can carry a row to infinity."""
        with np.errstate(all="ignore"):
            rough, fine = (
                np.array([self._path(generator[None], x, steps) for generator in generators])
                for steps in (_STEPS, 2 * _STEPS)
            )
            settled = np.abs(fine - rough) <= drift * (np.abs(x) + np.median(np.abs(x), axis=0))
            return np.where(settled.all(axis=2, keepdims=True), fine + (fine - rough) / 15, np.nan)

    def _path(self, generator: Array, x: Array, steps: int) -> Array:
        def step(at: Array) -> Array:
            return np.asarray(self.apply(generator, at)[0] / steps)

        for _ in range(steps):
            first = step(x)
            second = step(x + first / 2)
            third = step(x + second / 2)
            x = x + (first + 2 * second + 2 * third + step(x + third)) / 6
        return x


class Polynomials(Action):
    """They look the same in every frame."""

    layout: PolynomialLayout

    def __init__(self, layout: PolynomialLayout) -> None:
        super().__init__(layout)
        self.title = f"the polynomial fields up to degree {layout.degree}"

    def _as_real(self, matrices: Array) -> Array:
        return matrices

    def span(self) -> Array:
        return self.layout.matrices(np.eye(self.unknowns))

    @property
    def unknowns(self) -> int:
        return self.layout.unknowns

    def in_frame(self, frame: Array) -> Candidates:
        return Candidates(self.layout, frame)
