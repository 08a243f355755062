"""The subalgebras of an algebra of fields, by way of matrices that have the same brackets."""

from dataclasses import replace

import numpy as np

from liefinder.algebra.echelon import echelon
from liefinder.algebra.fields.basis import FieldBasis
from liefinder.algebra.fields.brackets import abstract_algebra, faithful_matrices, zero_below
from liefinder.algebra.identify import Presentation, present
from liefinder.algebra.span import flatten, structure_constants
from liefinder.algebra.subalgebras import Subalgebra


class Representation:
    """Matrices for a basis of fields that has a name."""

    def __init__(self, basis: FieldBasis, accuracy: float) -> None:
        assert basis.constants is not None
        self.basis, self.accuracy, sizes = basis, max(accuracy, 1e-12), basis.sizes
        # The matrices are those of the fields at the size 1, whose constants are of like sizes.
        constants = basis.constants * sizes / np.outer(sizes, sizes)[..., None]
        matrices = faithful_matrices(constants, zero_below(accuracy))
        assert matrices is not None
        self.matrices = matrices

    @property
    def presentation(self) -> Presentation:
        return present(self.matrices, self.accuracy, False)

    def as_fields(self, found: Subalgebra) -> Subalgebra:
        """How the matrices act says nothing of the fields, so only the brackets name them."""
        mixtures = echelon(flatten(found.generators) @ np.linalg.pinv(flatten(self.matrices)))
        mixtures[np.abs(mixtures) < zero_below(self.accuracy) ** 0.75] = 0.0
        units = np.linalg.qr(mixtures.T)[0].T
        constants = structure_constants(np.tensordot(units, self.matrices, 1))
        algebra = abstract_algebra(constants, max(found.algebra.accuracy or 0.0, self.accuracy))
        mixtures /= self.basis.sizes
        mixtures /= mixtures[np.arange(len(mixtures)), np.argmax(mixtures != 0, axis=1), None]
        return replace(
            found,
            generators=np.tensordot(mixtures, self.basis.coefficients, 1),
            errors=np.tensordot(np.abs(mixtures), self.basis.errors, 1),
            algebra=algebra,
            action="",
        )
