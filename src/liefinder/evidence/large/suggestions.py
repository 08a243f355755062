"""From one generic symmetry to matrices that are likely to span them all.

These are only guesses. Each is measured, and the search goes on until nothing is missing.
"""

import numpy as np

from liefinder.actions.layout import MAX_UNKNOWNS
from liefinder.algebra.span import brackets
from liefinder.evidence.large.system import Rows
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise

_SPARSE = 1 / 4  # an element with a larger share of its entries is taken apart by eigenvalues
_TILT = 0.7  # any generic angle: complex numbers are sorted by their part along this direction
_AMPLIFIED = 1e3  # a projected element's entries are good to this many times its defect ...
_ERRORS = (1e-10, 1e-2)  # ... within these bounds


def entry_error(defect: float) -> float:
    """The relative error in the entries of a projected element that has this defect."""
    return float(np.clip(_AMPLIFIED * defect, *_ERRORS))


def sample_size(unknowns: int) -> int:
    """Enough rows to tell that many candidates apart."""
    return 2 * unknowns + 300


class Axes:
    """The features' own axes, in the units of the frame. There most symmetries are sparse."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.layout = rows, rows.layout
        width = self.layout.width
        units = np.ones(self.layout.size)
        units[:width] = np.linalg.norm(rows.frame[:width, :width], axis=1)
        self._skew = rows.frame / units[:, None]
        self._inverse = np.linalg.inv(self._skew)

    def diagonal(self) -> Array:
        """The entries of the scalings and the translations."""
        layout = self.layout
        pattern = np.eye(layout.size)
        pattern[:, layout.width :: 2] = 1.0
        return np.flatnonzero(layout.vectors(pattern[None])[0])

    def support(self, element: Array, error: float) -> Array | None:
        """The entries in which an element in the frame is not zero, if they are few."""
        sizes = np.abs(self.layout.vectors((self._skew @ element @ self._inverse)[None])[0])
        entries = np.flatnonzero(sizes > error * sizes.max())
        return entries if len(entries) <= min(MAX_UNKNOWNS, _SPARSE * len(sizes)) else None

    def best(self, entries: Array, cut: float, spare: int, most: int) -> Array:
        """Matrices in the frame with only these entries: those below `cut`, and `spare` more."""
        rows, layout = self.rows, self.layout
        dual = layout.blockwise(self._inverse[: layout.width, : layout.width])
        forms, reaches = [], []
        for part in rows.chunks(layout.unknowns, sample_size(len(entries))):
            covectors = (rows.covectors[part] @ dual)[:, None]
            x = layout.move(self._skew[None], rows.u[part])[0]
            forms.append(layout.rows(covectors, x)[:, 0, entries])
            reaches.append(layout.reach(covectors, x))
        defects, mixtures = factorise(np.vstack(forms) / np.linalg.norm(np.vstack(reaches)))
        mixtures = mixtures[: min(int(np.sum(defects < cut)), most) + spare]
        vectors = np.zeros((len(mixtures), layout.unknowns))
        vectors[:, entries] = mixtures
        return np.asarray(self._inverse @ layout.matrices(vectors) @ self._skew)


def shifts_along(directions: Array, size: int) -> Array:
    """All matrices whose fields point along the rows `directions` (k, width)."""
    padded = np.pad(directions, ((0, 0), (0, size - directions.shape[1])))
    return np.einsum("ki,jl->kjil", padded, np.eye(size)).reshape(-1, size, size)


def pieces(element: Array, known: Array, regular: Array, error: float, most: int) -> Array:
    """In any basis: the parts of a generic element that a `regular` one tells apart.

    Polynomials in the regular element hold its Cartan subalgebra, and the eigenvectors of its
    bracket are the root vectors, so together they span any reductive algebra. Brackets with the
    `known` generators reach into a radical, whose elements have no eigenvectors to speak of.
    """
    parts = [brackets(element[None], known[:most])[0]]
    values, axes = np.linalg.eig(regular)
    dual = np.linalg.pinv(axes)
    apart = error * np.abs(values).max()
    for members in _alike(values, apart):
        parts.append(_real_parts(axes[:, members] @ dual[members], values[members[0]], apart))

    entries = dual @ element @ axes
    left, right = np.nonzero(np.abs(entries) > error * np.abs(entries).max())
    entries, roots = entries[left, right], values[left] - values[right]
    groups = sorted(_alike(roots, apart), key=lambda members: -np.abs(entries[members]).max())
    for members in groups[:most]:
        piece = (axes[:, left[members]] * entries[members]) @ dual[right[members]]
        parts.append(_real_parts(piece, roots[members[0]], apart))
    return np.concatenate(parts)


def _alike(values: Array, apart: float) -> list[Array]:
    """Groups of equal values; of two conjugate groups, one."""
    upper = np.flatnonzero(values.imag >= -apart)
    heights = (values[upper] * np.exp(1j * _TILT)).real
    order = np.argsort(heights)
    groups = np.split(upper[order], np.flatnonzero(np.diff(heights[order]) > apart) + 1)
    return [members for members in groups if len(members)]


def _real_parts(matrix: Array, value: complex, apart: float) -> Array:
    return np.array([matrix.real, matrix.imag][: 1 + (value.imag > apart)])
