"""The monomials up to a degree. A field is a matrix (d, M) of their coefficients."""

from collections.abc import Iterator
from functools import cache, cached_property, reduce
from itertools import combinations_with_replacement, count

import numpy as np

from liefinder.numerics import Array


def factors_in_order(variables: int) -> Iterator[tuple[int, ...]]:
    """Each monomial as its factors: the variables, then 1, then the higher degrees.

    So the coefficients of a field begin as the rows of an affine generator do.
    """
    yield from ((i,) for i in range(variables))
    yield ()
    for degree in count(2):
        yield from combinations_with_replacement(range(variables), degree)


class Monomials:
    """Get one from `monomials`."""

    def __init__(self, variables: int, degree: int) -> None:
        self.variables, self.degree = variables, degree
        listed = []
        for factors in factors_in_order(variables):
            if len(factors) > degree:
                break
            listed.append(factors)
        self.degrees = np.array([len(factors) for factors in listed])
        # Padded with the index `variables`, which stands for 1.
        self._factors = np.array([f + (variables,) * (degree - len(f)) for f in listed])
        self.powers: Array = np.sum(self._factors[..., None] == np.arange(variables), axis=1)
        place = {factors: index for index, factors in enumerate(listed)}
        # The place (M, M) of each product, or -1 where its degree is too high.
        self._products = np.array(
            [[place.get(tuple(sorted(left + right)), -1) for right in listed] for left in listed]
        )

    def __len__(self) -> int:
        return len(self.degrees)

    def values(self, x: Array) -> Array:
        """At points (..., d): (..., M)."""
        padded = np.concatenate([x, np.ones((*x.shape[:-1], 1))], axis=-1)
        return reduce(np.multiply, (padded[..., factor] for factor in self._factors.T))

    def gradients(self, x: Array) -> Array:
        """At points (..., d): (..., M, d)."""
        return np.tensordot(self.values(x), self.derivatives, (-1, 2)).swapaxes(-1, -2)

    @cached_property
    def derivatives(self) -> Array:
        """(d, M, M): a polynomial with the coefficients c has the derivatives c @ these."""
        matrices = np.zeros((self.variables, len(self), len(self)))
        for j, raised in enumerate(self._products[: self.variables]):
            lower = np.flatnonzero(raised >= 0)
            matrices[j, raised[lower], lower] = self.powers[raised[lower], j]
        return matrices

    def times(self, coefficients: Array, monomial: int) -> Array:
        """Polynomials (..., M) times one monomial, without the terms whose degree is too high."""
        places = self._products[monomial]
        product = np.zeros(coefficients.shape)
        product[..., places[places >= 0]] = coefficients[..., places >= 0]
        return product

    def substitution(self, affine: Array) -> Array:
        """S with values(A u + b) = S values(u), for the matrix [A, b] (d, d' + 1)."""
        other = monomials(affine.shape[1] - 1, self.degree)
        forms = np.vstack([affine, np.eye(affine.shape[1])[-1]])
        products = np.tile(np.eye(len(other))[other.variables], (len(self), 1))
        for factor in forms[self._factors.T]:
            terms = (other.times(products, j) * factor[:, j, None] for j in range(factor.shape[1]))
            products = np.sum(list(terms), axis=0)
        return products


@cache
def monomials(variables: int, degree: int) -> Monomials:
    return Monomials(variables, degree)
