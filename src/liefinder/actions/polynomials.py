"""Polynomial vector fields: x_i moves at the rate sum_m G[i, m] times the monomial m of x."""

import math
from dataclasses import dataclass

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.actions.fields import FieldLayout
from liefinder.actions.layout import MAX_UNKNOWNS, Layout
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.monomials import Monomials, monomials


@dataclass(frozen=True)
class PolynomialLayout(FieldLayout):
    """The library is all monomials up to the `degree`. No affine change of frame leaves it."""

    affine: bool = True
    degree: int = 1

    def __post_init__(self) -> None:
        Layout(self.features, self.blocks, fixed=self.fixed)  # which checks those
        if self.unknowns > MAX_UNKNOWNS:
            raise InputError(
                f"Fields of degree {self.degree} on {self.width} features have {self.unknowns} "
                f"coefficients; the limit is {MAX_UNKNOWNS}. Lower action.degree, or use "
                "action.blocks or action.fixed."
            )

    @property
    def size(self) -> int:
        return math.comb(self.width + self.degree, self.degree)

    @property
    def monomials(self) -> Monomials:
        return monomials(self.width, self.degree)

    @property
    def library(self) -> Monomials:
        return self.monomials

    def completed(self, frame: Array) -> Array:
        return self.monomials.substitution(frame[: self.width, : self.width + 1])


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
