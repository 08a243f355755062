"""The Bianchi type of a three-dimensional real Lie algebra."""

import numpy as np

from liefinder.algebra.structure import Structure

# The customary names of each type, the preferred one first.
NAMES = {
    "II": ("heis(3)", "heisenberg", "h3", "galilei(1)", "gal(1)"),
    "IV": (),
    "V": ("hom(2)",),
    "VI_0": ("iso(1,1)", "se(1,1)", "e(1,1)"),
    "VII_0": ("se(2)", "e(2)", "iso(2)"),
    "VI_a": (),
    "VII_a": (),
}
# How much each quantity of the 2 x 2 action amplifies the noise of its entries.
_GAIN_OF_TRACELESS_PART = 2.5
_GAIN_OF_DISCRIMINANT = 1.8
_GAIN_OF_MEAN = 1.3


def bianchi_type(structure: Structure) -> tuple[str, float | None]:
    """The type and its parameter a: the outer generator has eigenvalues a +- 1, or a +- i."""
    derived, resolution = structure.derived, structure.resolution
    if len(derived) == 3:
        return ("IX" if structure.killing_signature[0] == 0 else "VIII"), None
    if len(derived) == 0:
        return "I", None
    if len(derived) == 1:
        return ("II" if structure.lower_central_series[-1] == 0 else "III"), None

    def nonzero(value: float, gain: float) -> bool:
        return bool(resolution.nonzero(np.array([value]), "the Bianchi type", gain)[0])

    outer = np.cross(derived[0], derived[1])
    action = derived @ structure.span.ad(outer[None])[0] @ derived.T
    mean = float(np.trace(action)) / 2
    traceless = action - mean * np.eye(2)
    size = float(np.linalg.norm(traceless))
    if not nonzero(size, _GAIN_OF_TRACELESS_PART):
        return "V", None
    discriminant = -float(np.linalg.det(traceless))
    if not nonzero(discriminant / size, _GAIN_OF_DISCRIMINANT):
        if not nonzero(mean, _GAIN_OF_MEAN):
            resolution.doubts.append("the Bianchi type")
        return "IV", None
    family = "VI" if discriminant > 0 else "VII"
    if not nonzero(mean, _GAIN_OF_MEAN):
        return f"{family}_0", None
    return f"{family}_a", abs(mean) / float(np.sqrt(abs(discriminant)))
