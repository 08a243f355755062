"""The Result of a run, and its files."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from liefinder import perceptron
from liefinder.actions.layout import Layout
from liefinder.algebra.identify import Algebra
from liefinder.algebra.span import Array, realify, structure_constants
from liefinder.algebra.subalgebras import Subalgebra
from liefinder.errors import InputError
from liefinder.files import write, write_arrays
from liefinder.records import Arrays, Status

FORMAT_VERSION = 2
# The structure constants of a larger algebra are computed on demand and not stored.
_MAX_STORED_CONSTANTS = 80
_LISTS = ("subalgebras", "ideals", "cartan_subalgebras")


@dataclass(eq=False, repr=False)
class Result:
    """What a run found. docs/results.md describes every attribute and the files."""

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

    @cached_property
    def structure_constants(self) -> Array:
        """c with [G_a, G_b] = sum_c c[a, b, c] G_c: (N_g, N_g, N_g)."""
        return structure_constants(self.generators)

    @property
    def cartan_subalgebra(self) -> Subalgebra | None:
        """Set when subalgebras were surveyed."""
        return self.cartan_subalgebras[0] if self.cartan_subalgebras else None

    def field(self, x: ArrayLike) -> Array:
        """The generators as vector fields at the points x (m, n): (N_g, m, n)."""
        points = self._points(x)
        if self.dimension > len(self.generators):
            return self.action.from_real(perceptron.evaluate(self.arrays, points))
        return self.action.from_real(self.action.apply(self._real(self.generators), points))

    def flow(self, x: ArrayLike, t: float, generator: int = 0) -> Array:
        """The points x (m, n) after following one generator's field for the time t."""
        from scipy.integrate import solve_ivp
        from scipy.linalg import expm

        points = self._points(x)
        if not 0 <= generator < self.dimension:
            raise InputError(
                f"This result has {self.dimension} generator(s), so none is number {generator}."
            )
        if len(self.generators):
            motion = expm(t * self._real(self.generators[generator : generator + 1]))
            return self.action.from_real(self.action.move(motion, points)[0])

        def velocity(_: float, flat: Array) -> Array:
            return perceptron.evaluate(self.arrays, flat.reshape(points.shape))[generator].ravel()

        floor = 1e-8 * np.broadcast_to(np.abs(points).max(axis=0) + 1e-30, points.shape).ravel()
        path = solve_ivp(velocity, (0.0, t), points.ravel(), "RK23", rtol=1e-6, atol=floor)
        return self.action.from_real(path.y[:, -1].reshape(points.shape))

    def transform(self, x: ArrayLike) -> Array:
        """The points x (m, n) after the transformation that model="finite" found."""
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
        """Write arrays.npz and then result.json, whose presence marks a finished run."""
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
                    return cls._from_parts(record, dict(file))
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
            mine | {"run": None} == theirs | {"run": None}
            and my_arrays.keys() == their_arrays.keys()
            and all(
                np.array_equal(a, their_arrays[name], equal_nan=True)
                for name, a in my_arrays.items()
            )
        )

    def __repr__(self) -> str:
        name = f", algebra={self.algebra.name!r}" if self.algebra else ""
        return f"Result(status={self.status!r}, dimension={self.dimension}{name})"

    def _parts(self) -> tuple[dict[str, Any], dict[str, Any]]:
        record = {
            "format_version": FORMAT_VERSION,
            **{f.name: getattr(self, f.name) for f in fields(self)},
        }
        arrays = {"generators": record.pop("generators"), **record.pop("arrays")}
        record["algebra"] = asdict(self.algebra) if self.algebra else None
        record["action"] = asdict(self.action)
        for kind in _LISTS:
            items = record[kind]
            record[kind] = [
                {"dimension": s.dimension, "algebra": asdict(s.algebra), "action": s.action}
                for s in items
            ]
            for i, item in enumerate(items):
                arrays[f"{kind}_{i}"], arrays[f"{kind}_{i}_errors"] = item.generators, item.errors
        return plain(record), arrays

    @classmethod
    def _from_parts(cls, record: dict[str, Any], arrays: dict[str, Array]) -> Self:
        arrays.pop("structure_constants", None)
        values = {f.name: record.get(f.name) for f in fields(cls)}
        for kind in _LISTS:
            values[kind] = [
                Subalgebra(
                    s["dimension"],
                    arrays.pop(f"{kind}_{i}"),
                    Algebra(**s["algebra"]),
                    s["action"],
                    arrays.pop(f"{kind}_{i}_errors"),
                )
                for i, s in enumerate(record[kind])
            ]
        values["algebra"] = Algebra(**record["algebra"]) if record["algebra"] else None
        fixed = tuple(record["action"].get("fixed", ()))  # format 1 had none
        values |= {
            "action": Layout(**record["action"] | {"fixed": fixed}),
            "generators": arrays.pop("generators"),
            "arrays": arrays,
        }
        return cls(**values)  # type: ignore[arg-type]

    def _real(self, matrices: Array) -> Array:
        return realify(matrices) if self.action.complex else matrices

    def _points(self, x: ArrayLike) -> Array:
        points = np.asarray(x)
        if points.ndim != 2 or points.shape[1] != self.action.features:
            raise InputError(
                f"The points must have the shape (m, {self.action.features}), not {points.shape}."
            )
        return self.action.to_real(points)


def plain(value: Any) -> Any:
    """A value as JSON holds it: NumPy's types as Python's, and null for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
