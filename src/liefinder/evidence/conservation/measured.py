"""Proposing the conserved quantities of measured motion.

The mixture whose changes are least, beside its own spread, solves a generalised eigenproblem. Terms
are then dropped one by one while its changes hardly rise. The motion tests what is left on held-out
runs. The next quantity is sought beside those that are known, and the library grows in stages.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from liefinder.evidence.conservation.motion import FOLDS, MOTION, Motion
from liefinder.evidence.conservation.quantities import Quantity, QuantityTest, novelty
from liefinder.invariants.simplest import rounded
from liefinder.libraries.catalogue import Catalogue
from liefinder.libraries.library import ProductLibrary
from liefinder.libraries.mixtures import as_number, independent_columns
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

USUAL_SIZE, MOST_SIZE = 130, 400
_ROWS_PER_FUNCTION = 8
# Dropping a term may raise the squared changes by these shares of their real part, and of the
# noise.
_RISE, _NOISE_RISE = 0.3, 0.03
_TRIED = 3  # pruning ends when none of the three weakest terms can be dropped
_MOST_TERMS = 12  # in a formula that is claimed
_SWAMPED = 0.5  # squared changes as large as this share of a random one's show nothing
_NEW = 0.2  # radians between a new quantity's gradient and those of the known ones
# A quantity may be a constraint if its spread is under this share of its gradient times the data's.
_VARIED = 0.1
_TOLD_APART = QuantityTest.limits.largest_hidden
_SLOWER = 2.0  # a more complex quantity must drift so many times less to be shown instead
_BESIDE_A_CLAIM = 0.05  # the largest change of a quantity that is shown beside conserved ones
_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class _Problem:
    """The mean products of some functions' `changes`, of their `noise`, and of their `scale`."""

    changes: Array
    noise: Array
    scale: Array

    def on(self, terms: Array) -> _Problem:
        part = np.ix_(terms, terms)
        return _Problem(self.changes[part], self.noise[part], self.scale[part])

    def best(self) -> tuple[Array, float, float]:
        """The slowest mixture, its squared changes, and the noise's share of those."""
        mixture = _extreme(self.scale, self.changes + _RIDGE * np.eye(len(self.scale)))
        size = mixture @ self.scale @ mixture + 1e-300
        changes, noise = (float(mixture @ m @ mixture / size) for m in (self.changes, self.noise))
        return mixture, changes, noise


def _extreme(above: Array, below: Array) -> Array:
    """The vector for which the ratio of two quadratic forms is largest."""
    from scipy.linalg import eigh

    return np.asarray(eigh(above, below, subset_by_index=[len(above) - 1] * 2)[1][:, 0])


class MeasuredSearch:
    """`quantities` are independent, and each is kept, or nearly so. Those in `known` are given."""

    def __init__(self, motion: Motion, known: list[Quantity]) -> None:
        self.motion, self.known, self.complexity = motion, list(known), 0
        self.near: list[tuple[float, Quantity]] = []
        self.units = motion.x.std(axis=0) * motion.moving

    @property
    def quantities(self) -> list[Quantity]:
        shown = list(self.known)
        for changes, quantity in self.near:
            slow = not self.known or changes < _BESIDE_A_CLAIM or quantity.standing == "undecided"
            if slow and self._is_new(quantity, shown):
                shown.append(quantity)
        return shown

    def run(self, catalogue: Catalogue) -> None:
        usual = min(USUAL_SIZE, len(self.motion.folds) // _ROWS_PER_FUNCTION)
        most = min(int(self.motion.moving.sum()) - 1, max(self.motion.most, 1))
        for complexity in catalogue.stages(usual, MOST_SIZE):
            if len(self.known) >= max(most, 1):
                break
            self.complexity, library = complexity, self._usable(catalogue.library(complexity))
            changes, noise = self.motion.changes(library), self.motion.noise(library)
            # Functions of known quantities are set aside too, so that the next one can show.
            aside = list(self.known)
            while (
                len(self.known) < max(most, 1) and len(aside) < len(self.known) + 2 and len(library)
            ):
                if (found := self._next(library, changes, noise, aside)) is None:
                    break
                aside.append(found[1])
                self._consider(*found)

    def _usable(self, library: ProductLibrary) -> ProductLibrary:
        """Without the functions that are mixtures of simpler ones, or that nothing moves."""
        x = self.motion.x
        finite = np.isfinite(self.motion.changes(library)).all(axis=0)
        library = library[finite & np.isfinite(library.values(x)).all(axis=0)]
        stirred = self.units * np.random.default_rng(0).normal(size=x.shape)
        return library[independent_columns((library.gradients(x) @ stirred[..., None])[..., 0])]

    def _next(
        self, library: ProductLibrary, changes: Array, noise: Array, aside: list[Quantity]
    ) -> tuple[float, Quantity] | None:
        """The slowest short formula beside those set `aside`, and its changes; if it is slow."""
        sizes = np.sqrt(np.mean(self.motion.scale(library, ()) ** 2, axis=0)) + 1e-300
        rows, scale = changes / sizes, self.motion.scale(library, aside) / sizes
        products, noise = rows.T @ rows / len(rows), noise / np.outer(sizes, sizes)
        # No mixture changes less than its noise, so that bounds the noise.
        quiet = _extreme(noise, products + _RIDGE * np.eye(len(noise)))
        noise = noise * min(1.0, quiet @ products @ quiet / (quiet @ noise @ quiet + 1e-300))
        problem = _Problem(products, noise, scale.T @ scale / len(scale))
        _, total, noisy = problem.best()
        if total - noisy > self.motion.nearly**2 or total > _SWAMPED:
            return None
        terms = _pruned(problem, library.complexities)
        _, total, noisy = problem.on(terms).best()
        real = total - noisy  # the part of the squared changes that the noise does not explain

        def tested(some: Array) -> Quantity:
            mixtures = _fitted(problem.on(some), rows[:, some], self.motion.folds) / sizes[some]
            return self._tested(library[some], mixtures, sizes[some])

        quantity = tested(terms)
        # A long formula is apt to follow the runs and no law, so it is shown only if it passes.
        if len(terms) > _MOST_TERMS and quantity.standing != "supported":
            return None
        # Where the changes are mostly noise, a term can also go if the formula passes without it.
        while len(terms) > 1 and real < noisy:
            doubtful = np.argsort(np.abs(quantity.coefficients) * sizes[terms])[:_TRIED]
            trials = ((some, tested(some)) for some in [np.delete(terms, i) for i in doubtful])
            worst = _SLOWER * quantity.drift
            passing = (t for t in trials if t[1].standing == "supported" and t[1].drift < worst)
            if (shorter := next(passing, None)) is None:
                break
            terms, quantity = shorter
        if len(terms) > _MOST_TERMS:
            quantity = replace(quantity, standing="undecided")
        return float(np.sqrt(max(real, 0.0))), quantity

    def _tested(self, terms: ProductLibrary, mixtures: Array, sizes: Array) -> Quantity:
        """`mixtures` are fitted on all the folds, and then on all but each one."""
        leading = np.argmax(np.abs(mixtures[0]) * sizes > np.abs(mixtures[0] * sizes).max() / 2)
        whole, *held_out = mixtures / mixtures[:, leading, None]
        errors = np.sqrt(FOLDS - 1) * np.std(held_out, axis=0)  # the jackknife's
        # A coefficient is rounded to a simple number only within a third of its error bar.
        floors = np.maximum(errors, MOTION.integrator**2 * np.abs(whole))
        numbers = list(map(as_number, rounded(whole, floors / 3).tolist()))
        drift, hidden, standing = self.motion.measured(terms, np.array(held_out))
        # A formula that changes with the runs it is fitted on follows them, and no law.
        vague = lengths(errors * sizes) > QuantityTest.limits.accuracy * lengths(whole * sizes)
        return Quantity(terms, numbers, errors, drift, hidden, "rejected" if vague else standing)

    def _consider(self, changes: float, quantity: Quantity) -> None:
        x = self.motion.x
        reach = np.sqrt(np.mean(np.sum((quantity.gradients(x) * self.units) ** 2, axis=1)))
        # A constraint such as x² + y² = 1 hardly varies, and no more between runs than within them.
        constraint = quantity.values(x).std() < _VARIED * reach and quantity.drift > _TOLD_APART
        if constraint or not self._is_new(quantity, self.known):
            return
        if quantity.standing == "supported":
            self.known.append(quantity)
        elif changes < self.motion.nearly:
            alike = [p for p in self.near if not self._is_new(quantity, [*self.known, p[1]])]
            if all(_SLOWER * changes < earlier for earlier, _ in alike):
                self.near = [*(p for p in self.near if p not in alike), (changes, quantity)]

    def _is_new(self, quantity: Quantity, known: list[Quantity]) -> bool:
        own, *others = (each.gradients(self.motion.x) * self.units for each in [quantity, *known])
        return novelty(own, others) > _NEW


def _pruned(problem: _Problem, complexities: Array) -> Array:
    """The terms that are left when all are dropped whose loss hardly shows."""
    terms = np.arange(len(problem.scale))
    mixture, total, noisy = problem.best()
    allowed = (
        total - noisy + _RISE * abs(total - noisy) + _NOISE_RISE * noisy + MOTION.integrator**2 / 4
    )
    while len(terms) > 1:
        # As in least squares, dropping a term costs its squared coefficient over its variance.
        own = problem.on(terms)
        variances = np.diagonal(
            np.linalg.inv(own.changes + own.scale * abs(allowed) + _RIDGE * np.eye(len(terms)))
        )
        for index in np.argsort(mixture**2 / variances / 2.0 ** complexities[terms])[:_TRIED]:
            fewer = np.delete(terms, index)
            other, changes, noise = problem.on(fewer).best()
            # A mixture of very noisy terms would hide any change, so the noise may only double.
            if changes - noise <= allowed and changes <= 4 * total + abs(allowed):
                terms, mixture = fewer, other
                break
        else:
            break
    return terms


def _fitted(problem: _Problem, rows: Array, folds: Array) -> Array:
    """The mixture from all the rows, and from all but each fold.

    Noise would pull it towards the terms that it shakes least, so its share is taken off first.
    """
    from scipy.linalg import eigh

    slowest, mixtures = problem.best()[0], []
    scale = problem.scale + problem.changes + _RIDGE * np.eye(len(slowest))
    for fold in range(-1, FOLDS):
        own = rows[folds != fold] if np.any(folds != fold) else rows
        vectors = eigh(own.T @ own / len(own) - problem.noise, scale)[1]
        mixtures.append(vectors[:, np.argmax(np.abs(slowest @ scale @ vectors))])
    return np.array(mixtures)
