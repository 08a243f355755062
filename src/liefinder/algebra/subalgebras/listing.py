"""From subspaces of an algebra to a list with one named `Subalgebra` for each kind."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from liefinder.algebra.identify import Algebra, describe
from liefinder.algebra.presentation import Presentation, rebalanced
from liefinder.algebra.sparse import readable
from liefinder.algebra.subalgebras import actions
from liefinder.algebra.subalgebras.parent import Parent
from liefinder.numerics import Array

# Where solutions meet, a residual e places a subspace only to within about sqrt(e).
_LEAST_NOISE = 1e-6
# Members of a group that are tried for one whose name is settled.
_WITNESSES = 3


@dataclass(frozen=True, eq=False)
class Subalgebra:
    """One kind of subalgebra, as `liefinder.subalgebras` lists them.

    Attributes
    ----------
    dimension : int
    generators, errors : array (dimension, d, d)
        The matrices of one subalgebra of this kind, and the error of each entry. For non-linear
        fields, their coefficients, as in `Result.coefficients`.
    algebra : Algebra
    action : str
        How it acts, in words. That tells apart isomorphic subalgebras, such as two of dimension 1.
        It is empty for non-linear fields.
    """

    dimension: int
    generators: Array
    algebra: Algebra
    action: str
    errors: Array


@dataclass(frozen=True, eq=False)
class Witness:
    """A subspace, as orthonormal rows of coordinates, and what it was found to be."""

    rows: Array
    presentation: Presentation
    algebra: Algebra
    action: str


class Lister:
    """Names subspaces of a presented algebra, and gives their generators as F G F^-1."""

    def __init__(self, presentation: Presentation, frame: Array, noise: float) -> None:
        self.presentation, self.frame, self.noise = presentation, frame, noise

    def readable(self, rows: Array) -> tuple[Array, Array]:
        whole = self.presentation
        error = max(whole.accuracy, 1e-11)
        return readable(whole.span.element(rows), self.frame, error, whole.complex_features)

    def witness(self, rows: Array) -> Witness:
        part = self._presented(rows)
        algebra = describe(part)
        return Witness(rows, part, algebra, actions.action(part, algebra))

    def subalgebra(self, witness: Witness) -> Subalgebra:
        generators, errors = self.readable(witness.rows)
        return Subalgebra(len(generators), generators, witness.algebra, witness.action, errors)

    def distinct(self, parent: Parent, groups: Sequence[Array]) -> list[Witness]:
        """The first witness of each kind, by name, from groups (R, k, N) of alike subalgebras.

        Kinds of one name and action get as many further phrases as it takes to tell them apart.
        """

        def normaliser(witness: Witness) -> str:
            name = describe(self._presented(parent.normaliser(witness.rows))).name
            return "" if name == "undetermined" else f"has the normaliser {_basis_free(name)}"

        witnesses = [self._settled(group) for group in groups]
        witnesses = [w for w in witnesses if w.algebra.name != "undetermined"] or witnesses[:1]
        phrases: list[Callable[[Witness], str]] = [
            lambda witness: actions.flag(witness.presentation),
            lambda witness: actions.conserved(witness.presentation),
            lambda witness: actions.dual_flag(witness.presentation),
            normaliser,
        ]
        for phrase in phrases:
            witnesses = _told_apart(witnesses, phrase)
        ties = _ties(witnesses)
        return [ties[key][0] for key in sorted(ties)]

    def _settled(self, group: Array) -> Witness:
        for rows in group[:_WITNESSES]:
            if (witness := self.witness(rows)).algebra.name != "undetermined":
                break
        return witness

    def _presented(self, rows: Array) -> Presentation:
        span = self.presentation.span.subspace(rows)
        noise = max(self.noise, 10 * span.leak, _LEAST_NOISE)
        part = replace(self.presentation, span=span, noise=noise, reductive=False, rivals=())
        # A semisimple one may sit askew. Balancing any other would only shrink its Jordan blocks.
        if np.abs(np.linalg.eigvalsh(span.killing_form)).min() <= noise:
            return part
        balanced = rebalanced(part)
        # It is rigid, so its error is what is left of its closure, however far it was moved.
        return replace(balanced, noise=max(noise, 10 * balanced.span.leak))


def _basis_free(name: str) -> str:
    """On complex features su(1,1) is sl(2,R) in another basis."""
    return name.replace("su(1,1)", "sl(2,R)")


def _ties(witnesses: list[Witness]) -> dict[tuple[str, str], list[Witness]]:
    ties = defaultdict(list)
    for witness in witnesses:
        ties[_basis_free(witness.algebra.name), witness.action].append(witness)
    return ties


def _told_apart(witnesses: list[Witness], phrase: Callable[[Witness], str]) -> list[Witness]:
    """The witnesses, with the phrase added wherever it breaks a tie. An empty one is unsettled."""
    told = []
    for tie in _ties(witnesses).values():
        said = [(w, text) for w in tie if len(tie) > 1 and (text := phrase(w))]
        if len({text for _, text in said}) > 1:
            tie = [replace(w, action=f"{w.action}; {text}") for w, text in said]
        told += tie
    return told
