"""The Result of a run, and its files."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, fields
from dataclasses import field as attribute
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from liefinder.actions.fields import FieldLayout
from liefinder.actions.layout import Layout
from liefinder.algebra.groups.group import Group
from liefinder.algebra.identify import Algebra
from liefinder.algebra.span import realify, structure_constants
from liefinder.algebra.subalgebras import Subalgebra
from liefinder.errors import InputError
from liefinder.files import write, write_arrays
from liefinder.invariants.formula import Invariants
from liefinder.invariants.independent import Generators
from liefinder.invariants.terms import WholeGroup
from liefinder.names import feature_names
from liefinder.numerics import Array, perceptron
from liefinder.numerics.flows import follow, march
from liefinder.numerics.tangents import Projection
from liefinder.records import Arrays, Evidence, Status
from liefinder.results import storage
from liefinder.results.augmentation import Augmenter, FieldAugmenter, MatrixAugmenter
from liefinder.results.conserved import Conserved
from liefinder.results.rungs import Core, Rung
from liefinder.results.storage import FORMAT_VERSION
from liefinder.settings.keywords import as_keywords

# The structure constants of a larger algebra are computed on demand and not stored.
_MAX_STORED_CONSTANTS = 80
_MOST_STEPS = 30_000  # of a flow, so that it always ends
_STEPS_PER_SPREAD = 40


@dataclass(eq=False, repr=False)
class Result:
    """What a run found. `liefinder.Result` adds the ways to look at it, and describes it."""

    status: Status
    dimension: int
    generators: Array
    algebra: Algebra | None
    loss: dict[str, float | None]
    warnings: list[str]
    oracle: str
    model: str
    features: list[str]
    action: Layout
    subalgebras: list[Subalgebra]
    ideals: list[Subalgebra]
    cartan_subalgebras: list[Subalgebra]
    evidence: dict[str, Any]
    arrays: dict[str, Array]
    run: dict[str, Any]
    ladder: list[Rung] = attribute(default_factory=list)
    unused: Array = attribute(default_factory=lambda: np.zeros((0, 0)))
    core: Core | None = None
    symmetry: str = "invariance"
    group: Group | None = None
    # Independent quantities that the generators keep, as formulas in the features' names.
    invariants: Invariants = attribute(default_factory=Invariants)
    conserved: Conserved = attribute(default_factory=Conserved)
    full_dimension: int | float | None = None
    # It needs the oracle, so it is neither saved nor pickled.
    projection: Projection | None = None

    @property
    def coefficients(self) -> Array:
        """Of the generators as vector fields: their matrices, or (N_g, d, monomials)."""
        return self.arrays.get("coefficients", self.generators)

    @property
    def output_generators(self) -> Array:
        """Under equivariance, the matrix (N_g, k, k) on the outputs for each generator."""
        return self.arrays.get("output_generators", np.zeros((0, 0, 0)))

    @cached_property
    def structure_constants(self) -> Array:
        """c with [G_a, G_b] = sum_c c[a, b, c] G_c: (N_g, N_g, N_g).

        For polynomial fields the bracket is that of vector fields; it is empty unless they close.
        """
        brackets = Arrays.read(self.arrays).brackets
        return structure_constants(self.generators) if brackets is None else brackets

    @property
    def cartan_subalgebra(self) -> Subalgebra | None:
        """Set when subalgebras were surveyed."""
        return self.cartan_subalgebras[0] if self.cartan_subalgebras else None

    def reduce(self, x: ArrayLike) -> Array:
        """Compute the invariants at some points, as new features with the symmetry divided out.

        Parameters
        ----------
        x : array (m, n) or DataFrame

        Returns
        -------
        array (m, k)
            A column for each of `invariants`.

        Examples
        --------
        >>> from liefinder import discover
        >>> discover("exp(-x^2 - y^2)").reduce([[3.0, 4.0]])
        array([[25.]])
        """
        if not (len(self.generators) or self.invariants):
            raise InputError(
                "Only a result that found matrix generators or a finite group has invariants. "
                "Those of approximate symmetries are on the rungs of result.ladder."
            )
        return self.invariants.values(self._points(x))

    def terms(self, degree: int) -> list[str]:
        """List the polynomial terms that the symmetry allows, as for a Landau energy.

        Parameters
        ----------
        degree : int
            The highest degree. The constant is left out.

        Returns
        -------
        list of str
            A basis of the polynomials that the generators keep, and the finite maps too if
            discrete=True found some. The lowest degrees come first.

        Examples
        --------
        >>> from liefinder import discover
        >>> discover("x^4 + y^4", discrete=True).terms(4)
        ['x**2 + y**2', 'x**2*y**2', 'x**4 + y**4']
        """
        if isinstance(degree, bool) or not isinstance(degree, Integral) or degree < 1:
            raise InputError(f"degree must be a whole number from 1 up, not {degree!r}.")
        if self.status == "inconclusive" or self.dimension > len(self.generators):
            raise InputError(
                "Terms are listed for matrix generators and finite groups that were found. This "
                f"result {'is inconclusive' if self.status == 'inconclusive' else 'has fields'}."
            )
        return list(self._whole_group.terms(int(degree)))

    def augment(self, x: Any, seed: Any = None, size: float = 0.5) -> Any:
        """Move each row by a random element of the group, its finite components included.

        For an equation, one element moves all the rows, so a solution stays a solution.

        Parameters
        ----------
        x : array (m, n), tensor or DataFrame
            A tensor stays a tensor, on its device. A DataFrame keeps its other columns.
        seed : int or random generator, optional
            By default, each call draws anew.
        size : float, default 0.5
            The standard deviation of a rapidity, of the logarithm of a scaling, or of a
            translation in the features' units. Rotations are always uniform. For non-linear
            fields, that of the time for which each is followed, in units of its own rate.

        Returns
        -------
        The moved rows, of the same kind as `x`.

        Examples
        --------
        >>> from liefinder import discover
        >>> moved = discover("x^2 + y^2").augment([[3.0, 4.0]], seed=0)
        >>> round(float((moved**2).sum()), 6)
        25.0
        """
        if not len(self.coefficients) and (self.group is None or self.group.order == 1):
            raise InputError(
                "This result has no generators in closed form and no finite group to move the rows "
                "by. For finite symmetries, set discrete=True; for learned fields, use flow(x, t)."
            )
        if hasattr(x, "detach"):
            self._require_shape(tuple(x.shape))
            return self._augmenter(x, seed, size)
        moved = self._augmenter(self._rows(x), seed, size)
        if not hasattr(x, "columns"):
            return moved
        frame, names = x.copy(), self._names(x)
        named = set(self.features) <= set(names)
        for i, name in enumerate(self.features):
            if i not in self.action.fixed:
                frame.isetitem(names.index(name) if named else i, moved[:, i])
        return frame

    def field(self, x: ArrayLike) -> Array:
        """Evaluate the generators as vector fields.

        Parameters
        ----------
        x : array (m, n)

        Returns
        -------
        array (N, m, n)
            The velocity that each generator gives to each point.

        Examples
        --------
        >>> from liefinder import discover
        >>> abs(discover("x^2 + y^2").field([[1.0, 0.0]])).round(6)
        array([[[0., 1.]]])
        """
        return self.action.from_real(self._fields(self._points(x)))

    def flow(self, x: ArrayLike, t: float, generator: int = 0) -> Array:
        """Move points along one generator's field.

        Parameters
        ----------
        x : array (m, n)
        t : float
            For how long the field is followed. For a plane rotation, it is the angle.
        generator : int, default 0
            The generator's position in the result.

        Returns
        -------
        array (m, n)

        Examples
        --------
        >>> from math import pi
        >>> from liefinder import discover
        >>> discover("x^2 + y^2").flow([[1.0, 2.0]], pi).round(6)
        array([[-1., -2.]])
        """
        from scipy.linalg import expm

        points = self._points(x)
        if not 0 <= generator < (count := self.dimension or self._learned):
            raise InputError(
                f"This result has {count} generator(s), so none is number {generator}."
            )
        if len(self.generators):
            motion = expm(t * self._real(self.generators[generator : generator + 1]))
            return self.action.from_real(self.action.move(motion, points)[0])

        def velocity(some: Array, _: Array) -> Array:
            return np.asarray(t * self._fields(some)[generator])

        if self._learned:
            # A learned field is of the length 1 in units of the data's spread.
            steps = int(
                np.clip(_STEPS_PER_SPREAD * abs(t), _STEPS_PER_SPREAD / 4, _MOST_STEPS / 30)
            )
            return self.action.from_real(march(lambda x: velocity(x, x), points, steps)[-1])
        moved, reached = follow(velocity, points, 1e-12, _MOST_STEPS)
        if reached.min(initial=1.0) < 1:
            raise InputError(
                f"One of the points cannot be followed past t = {t * reached.min():.3g}: the field "
                "carries it to infinity, or turns too often. Follow it for a shorter time."
            )
        return self.action.from_real(moved)

    def transform(self, x: ArrayLike) -> Array:
        """Apply the one transformation that model="finite" found.

        Parameters
        ----------
        x : array (m, n)

        Returns
        -------
        array (m, n)

        Examples
        --------
        >>> from liefinder import discover
        >>> moved = discover("x*y", model="finite").transform([[2.0, 3.0]])
        >>> round(float(moved.prod()), 4)
        6.0
        """
        arrays = Arrays.read(self.arrays)
        if arrays.transformation is None:
            raise InputError(
                'Only model="finite" finds a transformation. For generators, use flow(x, t).'
            )
        points = self._points(x)
        moved = self.action.move(self._real(arrays.transformation[None]), points)[0]
        if arrays.network:
            moving = self.action.moving
            moved[:, moving] += perceptron.evaluate(arrays.network, points[:, moving])[0]
        return self.action.from_real(moved)

    def save(self, directory: str | Path) -> None:
        """Write the result, so that `liefinder.load` can open it.

        Parameters
        ----------
        directory : str or Path
            It gets arrays.npz and then result.json, whose presence marks a finished run.
        """
        record, arrays = self._parts()
        if len(self.generators) <= _MAX_STORED_CONSTANTS:
            arrays["structure_constants"] = self.structure_constants
        folder = Path(directory)
        (folder / "result.json").unlink(missing_ok=True)  # it must never describe other arrays
        write_arrays(folder / "arrays.npz", arrays)
        write(folder / "result.json", json.dumps(record, indent=1, allow_nan=False) + "\n")

    @classmethod
    def load(cls, directory: str | Path) -> Self:
        """Read a run directory, or the result.json in one."""
        folder = Path(directory)
        folder = folder.parent if folder.name == "result.json" else folder
        if not (folder / "result.json").is_file():
            raise InputError(
                f"There is no result.json in {folder}. Give the directory of one finished run."
            )
        try:
            record = json.loads((folder / "result.json").read_bytes())
            version = record["format_version"]
            if version in range(1, FORMAT_VERSION + 1):
                with np.load(folder / "arrays.npz", allow_pickle=False) as file:
                    return cls(**storage.decode(record, dict(file)))
        except Exception as error:  # a damaged file can fail anywhere in the decoding
            raise InputError(
                f"The result in {folder} is damaged ({type(error).__name__}: {error}). Run it "
                "again."
            ) from None
        raise InputError(
            f"The result in {folder} has format {version}, and this liefinder reads up to "
            f"{FORMAT_VERSION}. Upgrade liefinder."
        )

    def __eq__(self, other: object) -> bool:
        """Equal in everything but `run`, which says when and where a result was made."""
        if not isinstance(other, Result):
            return NotImplemented
        (mine, my_arrays), (theirs, their_arrays) = self._parts(), other._parts()
        return (
            _comparable(mine) == _comparable(theirs)
            and my_arrays.keys() == their_arrays.keys()
            and all(
                np.array_equal(a, their_arrays[name], equal_nan=True)
                for name, a in my_arrays.items()
            )
        )

    def __repr__(self) -> str:
        name = f", algebra={self.algebra.name!r}" if self.algebra else ""
        name += f", group={self.group.name!r}" if self.group else ""
        return f"Result(status={self.status!r}, dimension={self.dimension}{name})"

    def _parts(self) -> storage.Parts:
        return storage.encode({part.name: getattr(self, part.name) for part in fields(self)})

    @property
    def _whole_group(self) -> WholeGroup:
        errors = self.arrays.get("errors", np.abs(self.generators))
        found = Generators(self.generators, errors, storage.frame_in(self.arrays, self.action))
        return WholeGroup(found, self.group, self.action, self.features)

    @cached_property
    def _augmenter(self) -> Augmenter:
        if isinstance(self.action, FieldLayout):
            return FieldAugmenter(self.coefficients, self.action, self.symmetry == "equation")
        evidence = Evidence.read(self.evidence)
        accuracy = evidence.accuracy or evidence.group_accuracy or 0.0
        frame = storage.frame_in(self.arrays, self.action)
        return MatrixAugmenter(
            self._real(self.generators), frame, accuracy, self.group, self.action
        )

    @property
    def _learned(self) -> int:
        """The number of fields that are networks. They are there even if they are not claimed."""
        return len(self.arrays.get("weight_0", ())) * ("transformation" not in self.arrays)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"projection": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "conserved" in state else storage.from_older_pickle(state))

    def _fields(self, points: Array) -> Array:
        if self._learned:
            fields = perceptron.evaluate(self.arrays, points)
            if self.projection is None and "projected_drifts" in self.evidence:
                warnings.warn(
                    "Without the oracle at hand, these are the networks' own fields, and not the "
                    "projected ones.",
                    stacklevel=3,
                )
            return self.projection(fields, points) if self.projection else fields
        if not self.dimension:
            return np.zeros((0, *points.shape))
        if self.symmetry == "conservation":
            raise InputError(
                'Conserved quantities have no fields, unless symmetry="hamiltonian". They are in '
                "result.conserved."
            )
        return self.action.apply(self._real(self.coefficients), points)

    def _real(self, matrices: Array) -> Array:
        return realify(matrices) if self.action.complex else matrices

    def _points(self, x: ArrayLike) -> Array:
        return self.action.to_real(self._rows(x))

    def _rows(self, x: ArrayLike) -> Array:
        if hasattr(x, "columns") and set(self.features) <= set(names := self._names(x)):
            x = x.set_axis(names, axis=1)[self.features]  # type: ignore[union-attr]
        points = np.asarray(x.detach().cpu() if hasattr(x, "detach") else x)
        self._require_shape(points.shape)
        return points

    def _names(self, frame: Any) -> list[str]:
        """Those of a DataFrame's columns, as this result's features spell them."""
        own = list(map(str, frame.columns))
        return own if set(self.features) <= set(own) else feature_names(own)

    def _require_shape(self, shape: tuple[int, ...]) -> None:
        if len(shape) != 2 or shape[1] != self.action.features:
            raise InputError(
                f"The points must have the shape (m, {self.action.features}), not {shape}."
            )


def _comparable(record: dict[str, Any]) -> dict[str, Any]:
    """Warnings are the same whether they name the command line's keys or Python's keywords."""
    return record | {"run": None, "warnings": list(map(as_keywords, record["warnings"]))}
