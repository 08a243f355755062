"""Closed algebras from spans that do not close: the nearest one, and the one they generate."""

from typing import Any

import numpy as np

from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, brackets, flatten
from liefinder.errors import InputError
from liefinder.numerics import Array

# All brackets together hold N^2 d^2 numbers. Beyond the first size a step uses only those with a
# few generic elements, and beyond the second a span is left as it is.
_ALL_BRACKETS = 100_000
MAX_BRACKET_ENTRIES = 30_000_000
# Two generic elements generate a semisimple algebra; more condition the step better.
_PROBES = 6
MAX_GENERATED = 300
# Leaks at which to stop. A large span gains about a digit a step, and no verdict needs two more.
_GOAL, _SAMPLED_GOAL = 1e-14, 1e-12
# A step that leaves more than this share of the loss has met the floor that the span allows.
_STALLED = 0.8
# A direction fainter than this share of the strongest is known poorly, and waits for a later round.
_STRONG = 0.2


def refinable(span: Span) -> bool:
    """Whether `nearest_closed` can work on a span of this size."""
    return (span.dimension * span.size) ** 2 <= MAX_BRACKET_ENTRIES


def nearest_closed(span: Span, steps: int = 25) -> Span:
    """Move the span, by damped minimum-norm Newton steps, until its brackets stay inside it.

    Entries that vanish in every matrix, such as the last row of affine generators, stay zero.
    """
    if not refinable(span):
        return span
    free = np.abs(span.basis).max(axis=0) > 1e-14
    rng, count = np.random.default_rng(0), span.dimension
    sampled = (count * span.size) ** 2 > _ALL_BRACKETS and count > _PROBES
    for _ in range(steps):
        if span.leak < (_SAMPLED_GOAL if sampled else _GOAL):
            break
        probes = np.eye(count)
        if sampled:
            probes = rng.normal(size=(_PROBES, count)) / np.sqrt(_PROBES)
        moved = Span.of(span.basis + _newton_step(span, free, probes))
        if moved.closure_loss >= span.closure_loss:
            break
        stalled = moved.closure_loss > _STALLED * span.closure_loss
        span = moved
        if stalled:
            break
    return span


def generated(matrices: Array, resolution: Resolution) -> Span:
    """The smallest Lie algebra that holds the real matrices, which may be dependent."""
    size, what = matrices.shape[1], "which brackets are new"
    matrices = matrices / np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
    seeds = resolution.split(flatten(matrices), what)[0].reshape(-1, size, size)
    span, rng = Span(seeds), np.random.default_rng(0)
    while span.dimension <= MAX_GENERATED:
        # A span that the seeds keep is closed. Generic elements reach deep brackets sooner.
        mixing = rng.normal(size=(2, span.dimension)) / np.sqrt(span.dimension)
        probes = np.concatenate([seeds, span.element(mixing)])
        if len(probes) > _PROBES:
            probes = span.element(rng.normal(size=(_PROBES, span.dimension)) / np.sqrt(_PROBES))
        outside = flatten(span.outside(brackets(probes, span.basis))).reshape(-1, size * size)
        _, values, vectors = np.linalg.svd(outside, full_matrices=False)
        if not resolution.nonzero(values[:1], what, np.sqrt(len(outside)) + size)[0]:
            return span
        new = vectors[values > _STRONG * values[0]].reshape(-1, size, size)
        span = Span.of(np.concatenate([span.basis, new]))
    raise InputError(
        f"These matrices generate more than {MAX_GENERATED} dimensions. If they are not exact, "
        "give their accuracy; otherwise pass a basis of the algebra."
    )


def _newton_step(span: Span, free: Array, probes: Array) -> Array:
    """The step that closes the brackets of the basis with the elements `probes` (p, N)."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    products = brackets(span.element(probes), span.basis)
    # Twice, since the first leaves rounding inside the span that may be as large as the rest.
    residual = span.outside(span.outside(products)).ravel()
    # With the whole basis as probes, antisymmetry gives one half of each sum from the other.
    whole = len(probes) == span.dimension
    # A sampled step gains fewer digits than single precision has.
    precision: Any = np.float64 if whole else np.float32
    g, probes, constants = (
        part.astype(precision) for part in (span.basis, probes, span.coordinates(products))
    )
    outside, x = Span(g).outside, np.tensordot(probes, g, 1)
    g_t, x_t = g.swapaxes(1, 2).copy()[None], x.swapaxes(1, 2).copy()[:, None]

    # Each is given only what the other returns, which lies outside the span already.
    def forward(flat: Array) -> Array:
        step = flat.astype(precision).reshape(g.shape)
        left = brackets(np.tensordot(probes, step, 1), g)
        right = -left.swapaxes(0, 1) if whole else brackets(x, step)
        return outside(left + right - np.tensordot(constants, step, 1)).ravel().astype(float)

    def backward(flat: Array) -> Array:
        r = flat.astype(precision).reshape(products.shape)
        left = np.tensordot(probes.T, (r @ g_t - g_t @ r).sum(axis=1), 1)
        right = left if whole else (x_t @ r - r @ x_t).sum(axis=0)
        pulled = left + right - np.tensordot(constants, r, ([0, 1], [0, 1]))
        return (outside(pulled) * free).ravel().astype(float)

    jacobian = LinearOperator((residual.size, g.size), forward, backward, dtype=float)
    # Damping in proportion to the residual keeps steps short where the variety is singular.
    damping = float(np.linalg.norm(residual)) / span.dimension
    step = lsqr(jacobian, -residual, damp=damping, atol=1e-6, btol=1e-6, iter_lim=60)[0]
    return span.outside(step.reshape(g.shape) * free)
