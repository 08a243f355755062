"""The Schoenflies symbol of a finite group of the plane or of space, in any basis."""

import numpy as np

from liefinder.numerics import Array

_POLYHEDRAL = {12: "T", 24: "O", 60: "I"}


def schoenflies(elements: Array) -> str:
    """For all the elements (N, 2, 2) or (N, 3, 3). The plane is taken to lie in space."""
    if elements.shape[1] == 2:
        elements = np.pad(elements, ((0, 0), (0, 1), (0, 1))) + np.diag([0.0, 0.0, 1.0])
    proper = np.linalg.det(elements) > 0
    kind, n = _rotation_group(elements[proper])
    if proper.all():
        return f"{kind}{n or ''}"
    # Minus an improper element is a rotation: none at all for the inversion.
    twins = -elements[~proper]
    inverts = _angles(twins).min() < np.pi / (2 * max(n, 5))
    if kind in "TOI":
        return f"{kind}h" if inverts else "Td"
    if not inverts and _rotation_group(np.concatenate([elements[proper], twins]))[0] != kind:
        return f"C{n}v"
    # A mirror across the axis is the inversion times a half turn about it.
    mirrored = inverts == (n % 2 == 0)
    if kind == "D":
        return f"D{n}{'h' if mirrored else 'd'}"
    if n == 1:
        return "Cs" if mirrored else "Ci"
    return f"C{n}h" if mirrored else f"S{2 * n}"


def _rotation_group(rotations: Array) -> tuple[str, int]:
    """C or D with the order of its main axis, or T, O or I with 0."""
    if len(rotations) == 1:
        return "C", 1
    n = round(2 * np.pi / np.sort(_angles(rotations))[1])
    if len(rotations) in (n, 2 * n):
        return "C" if len(rotations) == n else "D", n
    return _POLYHEDRAL[len(rotations)], 0


def _angles(rotations: Array) -> Array:
    cosines = (np.trace(rotations, axis1=1, axis2=2) - 1) / 2
    return np.asarray(np.arccos(np.clip(cosines, -1.0, 1.0)))
