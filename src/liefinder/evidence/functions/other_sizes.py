"""The generators at other overall sizes of the points.

x² + y² + 1e-12 x⁴ is symmetric to twelve digits at size 1, and not at all at size 1e6. So the
accepted generators are tried on multiples of the sampled points, wherever the gradients can be
measured well.
"""

import numpy as np

from liefinder.evidence.frames import in_frame
from liefinder.evidence.functions.componentwise import MARGIN
from liefinder.evidence.functions.region import Region
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics.linear import lengths

# Farther out than this, a fitted model's rounding or a guard such as + 1e-12 takes over too.
NEAR_DECADES = 3.0
NEGLIGIBLE = 1e-7  # a smaller defect refutes nothing, since such a guard leaves one nearby too

_SIZES = [10.0**power for power in (-30, -24, -18, -15, -12, -9, -6, 6, 9, 12, 15, 18, 24, 30)]
_NEAR_SIZES = [1e-3, 0.03, 1e3]
# These come up more often, the more so where points are cheap, to meet local features.
_NEXT_SIZES, _REPEATS, _MOST_REPEATS = [3.0, 10.0, 30.0], 30, 12
_POINTS = 8  # at each size
_MIXTURES = 3  # generic elements of the algebra fail wherever any generator does
_WELL_MEASURED = 1e-5  # or three times the typical error; a poorer gradient may be wrong altogether


def refuting_sizes(spectrum: Spectrum, region: Region) -> list[float]:
    """The multiples of the sampled size at which well-measured gradients break the generators."""
    layout = region.layout
    if not (spectrum.count and region.open):
        return []
    repeats = int(np.clip(_REPEATS // layout.coordinates, 1, _MOST_REPEATS))
    far, sizes = region.distant(_NEAR_SIZES + _NEXT_SIZES * repeats + _SIZES, _POINTS)
    if not len(far):
        return []
    local = in_frame(far, spectrum.frame, layout)
    mixing = region.rng("sizes").normal(size=(_MIXTURES, spectrum.count)) / np.sqrt(spectrum.count)
    fields = spectrum.candidates.fields(mixing @ spectrum.accepted, local.x)
    radii = np.maximum(lengths(layout.lift(local.x).reshape(len(far), -1)), 1e-300)
    defects = lengths(local.normalised().slopes @ (fields / radii[:, None]).transpose(1, 2, 0))

    errors = local.relative_errors()
    well_measured = errors < max(_WELL_MEASURED, 3 * region.pilot.error)
    allowed = MARGIN * np.maximum(errors, spectrum.accuracy) + NEGLIGIBLE
    broken = np.any(well_measured & (defects > allowed), axis=1)
    return sorted(set(sizes[broken].tolist())) if broken.sum() > 1 else []


def is_near(size: float) -> bool:
    return bool(abs(np.log10(size)) <= NEAR_DECADES)
