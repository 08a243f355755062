"""Equivariance: the outputs transform by a matrix of their own."""

from dataclasses import dataclass
from typing import final

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.actions.paired import Paired, Pairing, require_few
from liefinder.conditions.covariance import Covariance
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients

_EXACT = 1e-6  # entries are set to zero only in matrices that are this accurate
_DEPENDENT = 1e-11  # outputs that are this near to a linear relation keep it, but for rounding


@final
class Equivariance(Covariance):
    """J(x) A x = B f(x) at every point, for some matrix B.

    B acts on the span of the outputs. So no generator counts that leaves the inputs still, as a B
    does that only sees how a symmetric tensor differs from its transpose.
    """

    name = "equivariance"
    own_matrix = True

    def rows(self, candidates: Candidates, measured: Gradients) -> Array:
        """What the best B leaves of each output's change."""
        changes = candidates.rows(measured.slopes, measured.x)
        span = _span(measured.values)[0]
        return np.asarray(changes - np.tensordot(span, np.tensordot(span, changes, (0, 0)), 1))

    def expected(self, layout: Layout, elements: Array, values: Array, moved: Array) -> Array:
        weights = _weights(values)
        span = _span(values * weights)[0]
        return np.asarray(span @ (span.T @ (moved * weights)) / weights)

    def check(self, layout: Layout, outputs: int) -> None:
        """Any outputs may move."""

    def paired(self, action: Action, values: Array, error: float) -> tuple[Paired, Array]:
        outputs = independent_outputs(values, error)
        require_few(action.unknowns + len(outputs) ** 2)
        pairing = Pairing(action.layout, len(outputs))
        generators = np.concatenate([pairing.on_inputs(action.basis), pairing.on_outputs()])
        return Paired(action, pairing, generators), outputs


@dataclass(frozen=True)
class Response:
    """An oracle's values, to a relative `error`, and its gradients along the features' axes.

    `accuracy` is the relative error of the changes that they give.
    """

    measured: Gradients
    error: float
    accuracy: float

    def to(self, fields: Array) -> tuple[Array, Array]:
        """The matrices (N, k, k) on the outputs for fields (N, m, n), and their entries' errors."""
        values = self.measured.values
        changes = np.einsum("mkn,amn->amk", self.measured.slopes, fields)
        matrices = output_generators(values, changes, self.error)
        units = _sizes(values * _weights(values))
        ratios = np.outer(units, 1 / units)
        # What the changes would be if their terms did not cancel.
        terms = np.einsum("mkn,amn->amk", np.abs(self.measured.slopes), np.abs(fields))
        sizes = np.linalg.norm(terms * _weights(values) / units, axis=1).max(axis=1)
        errors = (share := max(self.accuracy, self.error)) * sizes[:, None, None] * ratios
        return np.where((np.abs(matrices) > errors) | (share > _EXACT), matrices, 0.0), errors


def output_generators(values: Array, changes: Array, error: float = 0.0) -> Array:
    """The least B (N, k, k) with changes = B values, for values (m, k) and changes (N, m, k)."""
    weights = _weights(values)
    span, reading = _span(values * weights, error)
    return np.asarray((changes * weights).swapaxes(1, 2) @ span @ reading)


def independent_outputs(values: Array, error: float) -> Array:
    """The indices of some outputs, of which the others are linear combinations."""
    from scipy.linalg import qr

    weighted = values * _weights(values)
    count = _span(weighted, error)[0].shape[1]
    return np.sort(qr(weighted / _sizes(weighted), mode="r", pivoting=True)[1][:count])


def _span(values: Array, error: float = 0.0) -> tuple[Array, Array]:
    """Orthonormal columns (m, r) that span the outputs, and R (r, k) with them = values Rᵀ."""
    sizes = _sizes(values)
    span, strengths, axes = np.linalg.svd(values / sizes, full_matrices=False)
    kept = strengths > max(error, _DEPENDENT) * strengths[0]
    return span[:, kept], axes[kept] / strengths[kept, None] / sizes


def _sizes(values: Array) -> Array:
    sizes = lengths(values.T)
    return np.where(sizes > 0, sizes, 1.0)


def _weights(values: Array) -> Array:
    """(m, 1), so that the largest values, as near a pole, do not decide alone."""
    typical = np.median(np.abs(values), axis=0)
    sizes = lengths(values / np.where(typical > 0, typical, _sizes(values)))
    return np.asarray(1 / (1 + sizes))[:, None]
