"""Growing the library until its closed forms are all of an equation's symmetries."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import sympy

from liefinder.evidence.equations.closed_forms import ClosedForms
from liefinder.evidence.equations.exponents import powers_of
from liefinder.libraries.catalogue import Catalogue
from liefinder.libraries.library import ProductLibrary

# Of the unknowns: a function for each variable that the field moves.
USUAL_UNKNOWNS, MOST_UNKNOWNS = 700, 3000
_INFINITE_STAGE = 3  # of an infinite algebra, only the simplest members are given
# Each search for exponents is an eigenvalue problem. These limit its size, and their number.
_EXPONENT_UNKNOWNS, _MOST_SEARCHES = 80, 6


class LibrarySearch:
    """`dimension` gives that of all the symmetries, if it can, when told how many are known."""

    def __init__(
        self, forms: ClosedForms, catalogue: Catalogue, dimension: Callable[[int], float | None]
    ) -> None:
        self.forms, self.catalogue, self.dimension = forms, catalogue, dimension
        self.complexity = 0
        # The powers and exponentials that were found, and multiplied into the library.
        self.powers: list[Any] = []
        self.full: float | None = None

    @property
    def complete(self) -> bool:
        return self.full is not None and len(self.forms.fields) >= self.full

    @property
    def miss(self) -> float:
        """By how many the closed forms differ from the dimension; infinite if that is not known."""
        return math.inf if self.full is None else abs(len(self.forms.fields) - self.full)

    def run(self, bases: Sequence[Any]) -> None:
        """Any power of the `bases` may be added to the library, where the equation asks for it."""
        first, *later = self._stages()[1:]
        self._try(first)
        self.full = self.dimension(len(self.forms.fields))
        if self.full == math.inf and self.catalogue.degree is None:
            # The search cannot end by finding all, so it stops early. A linear equation has far
            # fewer unknowns, and can afford one more stage.
            later = [stage for stage in later if stage <= _INFINITE_STAGE and self.forms.linear]
        # The next stage is cheaper than the search for exponents, and the later ones are dearer.
        self._try(*later[:1])
        analytic = np.iscomplexobj(self.forms.fresh.z)  # only such a formula takes complex points
        if analytic and not self.complete and self.full != math.inf:
            self._try_powers(bases)
        self._try(*later[1:])
        self.full = self.dimension(len(self.forms.fields))

    def _stages(self) -> list[Any]:
        n = len(self.catalogue.names)
        return self.catalogue.stages(USUAL_UNKNOWNS // n, MOST_UNKNOWNS // n)

    def _try(self, *stages: int) -> None:
        for stage in stages:
            if not self.complete:
                self.complexity = stage
                self.forms.extend(self.catalogue.library(stage))

    def _try_powers(self, bases: Sequence[Any]) -> None:
        """A power of one base that brings new fields is tried beside those of the others too."""
        catalogue, order = self.catalogue, self.forms.surface.jets.order
        symbols = list(map(sympy.Symbol, catalogue.names))
        rational = {
            f: c for f, c in catalogue.factors.items() if c < 2 and f.is_rational_function()
        }
        small = _largest(replace(catalogue, factors=rational), _EXPONENT_UNKNOWNS)
        whole = _largest(catalogue, 2 * _EXPONENT_UNKNOWNS)
        if small is None or whole is None:
            return
        logarithms = [*symbols, *map(sympy.log, dict.fromkeys([*symbols, *bases]))]
        waiting: list[tuple[list[Any], set[Any]]] = [([sympy.S.One], set())]
        for known, used in islice(waiting, _MOST_SEARCHES):  # each success joins the list
            posed = self.forms.posed(small.times(known))
            for logarithm in (each for each in logarithms if each not in used):
                for group in powers_of(logarithm, *posed, order):
                    before, factors = len(self.forms.fields), [k * f for k in known for f in group]
                    self.forms.extend(whole.times(factors))
                    if len(self.forms.fields) > before:
                        self.powers += [f for f in group if not f.is_polynomial()][:2]
                        waiting.append((factors[:2], {*used, logarithm}))
                    if self.complete:
                        return


def _largest(catalogue: Catalogue, unknowns: int) -> ProductLibrary | None:
    fitting = [k for k in (2, 3, 4) if len(catalogue.names) * catalogue.size(k) <= unknowns]
    return catalogue.library(fitting[-1]) if fitting else None
