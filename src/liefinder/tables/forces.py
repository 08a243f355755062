"""Whose forces are these? A file may hold several energies, and the forces of only one.

The names give a first guess. The rows then confirm or refute it where they can: a label changes
between near rows as its own gradients say, and a simple fit to it slopes the same way as they do.
"""

import re
from collections.abc import Sequence

import numpy as np

from liefinder.numerics import Array
from liefinder.tables.columns import folded
from liefinder.tables.sheet import Sheet

FORCES = ("forces", "force", "gradients", "gradient")
_ENERGY = re.compile(r"(?:free_|total_?|potential_)?energy|^e$|^e_?(?:pot|tot)$")
# A word beside "energy" that says how it was computed, and not which part of it is meant.
_METHOD = re.compile(
    r"(ref|reference|true|target|dft|scf|qm|hf|mp2|ccsd\w*|pbe\w*|b3lyp|\w?b97\w*|xtb|gfn\d?|vasp)?"
)
_ROWS, _FEWEST_ROWS = 2000, 30
_AGREEING, _DISAGREEING = 0.8, 0.3  # cosines and correlations
# The share of the label's variance that a fit may leave, for its slopes to confirm the gradients
# or to refute them. Across a thin surface of rows, as stiff bonds make, a rough fit has any slope.
_ROUGH, _EXACT = 0.05, 1e-3


def forces_of(sheet: Sheet, label: Sequence[str] | None) -> tuple[str | None, bool]:
    """The array of forces that may go with the label, and whether the names leave no doubt."""
    arrays = {
        folded(name): name
        for name, columns in sheet.aliases.items()
        if len(columns) == len(sheet.positions) and not name.startswith("/")
    }
    any_forces = [name for key, name in arrays.items() if any(word in key for word in FORCES)]
    energy = folded(label[0]) if label else "energy"
    if (label and len(label) > 1) or not _ENERGY.search(energy):
        return None, False
    energies = [folded(name) for name in sheet.header if _ENERGY.search(folded(name))]
    # dft_energy goes with dft_forces, and not with the forces of another method.
    for word in FORCES:
        if (partner := _ENERGY.sub(word, energy)) in arrays:
            # Beside a plain energy, a total_energy holds something more.
            plain = _ENERGY.sub("energy", energy)
            return arrays[partner], energy == plain or plain not in energies or "free" in energy
    if len(any_forces) != 1 or (label and len(energies) > 1):
        return None, False
    rest = _ENERGY.sub("", energy), re.sub("|".join(FORCES), "", folded(any_forces[0]))
    return any_forces[0], all(_METHOD.fullmatch(word.strip("_ ")) for word in rest)


def are_its_own(x: Array, y: Array, gradients: Array) -> bool | None:
    """Whether the gradients (m, n), of either sign, are those of y (m); None if that is open."""
    x, y, gradients = (part[:_ROWS].astype(float) for part in (x, y, gradients))
    spreads = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    u, slopes = (x - x.mean(axis=0)) / spreads, gradients * spreads
    for agreement in (_with_neighbours, _with_a_fit):
        measured = agreement(u, y, slopes) if len(y) >= _FEWEST_ROWS and np.ptp(y) else None
        if measured is not None and not _DISAGREEING < measured < _AGREEING:
            return measured >= _AGREEING
    return None


def _with_neighbours(u: Array, y: Array, slopes: Array) -> float | None:
    """How well the trapezoid rule foretells whether the label rises from a row to its nearest."""
    distances = np.sum(u**2, axis=1) - 2 * u @ u.T
    np.fill_diagonal(distances, np.inf)
    nearest = distances.argmin(axis=1)
    sums, differences = slopes + slopes[nearest], slopes - slopes[nearest]
    # The rule holds only where the gradient hardly changes on the way.
    near = np.linalg.norm(differences, axis=1) < np.linalg.norm(sums, axis=1) / 6
    foretold, seen = np.sum(sums * (u[nearest] - u), axis=1), y[nearest] - y
    near &= (foretold != 0) & (seen != 0)
    if near.sum() < _FEWEST_ROWS:
        return None
    agreement = abs(float(np.mean(np.sign(foretold[near]) * np.sign(seen[near]))))
    # Noise in the label hides its change over a short step, so a miss refutes nothing.
    return agreement if agreement >= _AGREEING else None


def _with_a_fit(u: Array, y: Array, slopes: Array) -> float | None:
    """The usual cosine between the gradients and those of a linear or quadratic fit that holds."""
    sizes, axes = np.linalg.svd(u, full_matrices=False)[1:]
    filled = sizes > 1e-3 * sizes[0]  # nothing is known of the label across flat rows
    z, slopes = u @ axes[filled].T / sizes[filled], slopes @ axes[filled].T * sizes[filled]
    n = z.shape[1]
    for first, second in ((np.zeros(0, int),) * 2, np.triu_indices(n)):
        if 3 * (1 + n + len(first)) > len(y):
            return None
        design = np.column_stack([np.ones(len(y)), z, z[:, first] * z[:, second]])
        weights = np.linalg.lstsq(design, y)[0]
        if (left := np.var(design @ weights - y) / np.var(y)) < _ROUGH:
            curvature = np.zeros((n, n))
            curvature[first, second] = weights[1 + n :]
            fitted = weights[1 : 1 + n] + z @ (curvature + curvature.T)
            norms = np.linalg.norm(fitted, axis=1) * np.linalg.norm(slopes, axis=1) + 1e-300
            cosine = abs(float(np.median(np.sum(fitted * slopes, axis=1) / norms)))
            if cosine >= _AGREEING or left < _EXACT:
                return cosine
    return None
