"""What the brackets of the generators are required to be."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from liefinder.algebra.catalog import checked_constants, constants_of
from liefinder.algebra.subalgebras import Search, Searcher
from liefinder.errors import InputError
from liefinder.files import ARRAY_SUFFIXES, read_array
from liefinder.numerics import Array


@dataclass(frozen=True, eq=False)
class Constraint:
    """Any closed algebra by default; else abelian, a direct sum of `sizes`, or `target`."""

    abelian: bool = False
    sizes: tuple[int, ...] = ()
    target: Array | None = None
    title: str = "closed algebra"

    @property
    def free(self) -> bool:
        return not self.abelian and not self.sizes and self.target is None

    @property
    def groups(self) -> tuple[int, ...] | None:
        """The runs of generators that may be mixed without breaking the constraint."""
        return () if self.target is not None else self.sizes or None

    def count(self, requested: int | None) -> int | None:
        """The number of generators, which the constraint may fix."""
        fixed = len(self.target) if self.target is not None else sum(self.sizes)
        if fixed and requested not in (None, fixed):
            raise InputError(
                f"The constraint has {fixed} generators, but n_generators={requested}. "
                "Use n_generators=auto."
            )
        return fixed or requested

    def allowed(self, count: int) -> Array:
        """Which structure constants (count, count, count) may be non-zero."""
        ideal = np.repeat(np.arange(len(self.sizes)), self.sizes) if self.sizes else np.zeros(count)
        same = ideal[:, None] == ideal
        return np.asarray(same[:, :, None] & same[:, None] & (not self.abelian))

    def search(self, searcher: Searcher, count: int | None) -> Search:
        """The subalgebras that meet the constraint, the most fitting first."""
        if self.target is not None:
            search = searcher.realisations(self.target)
            found = sorted(search.found, key=lambda item: item.algebra.name != self.title)
            return replace(search, found=found)
        if self.sizes:
            return searcher.direct_sums(self.sizes)
        return searcher.largest_abelian() if count is None else searcher.kinds(count, self.abelian)


def abelian() -> Constraint:
    return Constraint(abelian=True, title="abelian algebra")


def direct_sum(sizes: list[int]) -> Constraint:
    return Constraint(sizes=tuple(sizes), title=f"direct sum {' + '.join(map(str, sizes))}")


def target(algebra: str) -> Constraint:
    """`algebra` is a name, or a .json, .npy, .npz, .csv or .txt file of structure constants."""
    path = Path(algebra)
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        return Constraint(target=constants_of(algebra), title=algebra)
    values = read_array(path, "structure_constants").real
    return Constraint(target=checked_constants(values), title=f"algebra as in {path.name}")
