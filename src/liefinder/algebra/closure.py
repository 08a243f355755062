"""The closed algebra nearest to a span that almost closes."""

import numpy as np

from liefinder.algebra.span import Array, Span, brackets

# One step holds N^2 d^2 numbers; beyond this a span is left as it is.
MAX_BRACKET_ENTRIES = 3_000_000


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
    for _ in range(steps):
        if span.leak < 1e-14:
            break
        moved = Span.of(span.basis + _newton_step(span, free))
        if moved.closure_loss >= span.closure_loss:
            break
        stalled = moved.closure_loss > 0.8 * span.closure_loss
        span = moved
        if stalled:
            break
    return span


def _newton_step(span: Span, free: Array) -> Array:
    from scipy.sparse.linalg import LinearOperator, lsqr

    g = span.basis
    products = brackets(g, g)
    constants = span.coordinates(products)
    transposed = g.swapaxes(1, 2)

    def forward(flat: Array) -> Array:
        step = span.outside(flat.reshape(g.shape) * free)
        half = brackets(step, g)
        change = half - half.swapaxes(0, 1) - np.tensordot(constants, step, 1)
        return span.outside(change).ravel()

    def backward(flat: Array) -> Array:
        r = span.outside(flat.reshape(products.shape))
        pulled = 2 * (r @ transposed[None] - transposed[None] @ r).sum(axis=1)
        return (span.outside(pulled - np.tensordot(constants, r, ([0, 1], [0, 1]))) * free).ravel()

    residual = span.outside(products).ravel()
    jacobian = LinearOperator((residual.size, g.size), forward, backward, dtype=float)
    # Damping in proportion to the residual keeps steps short where the variety is singular.
    damping = float(np.linalg.norm(residual)) / span.dimension
    step = lsqr(jacobian, -residual, damp=damping, atol=1e-6, btol=1e-6, iter_lim=60)[0]
    return span.outside(step.reshape(g.shape) * free)
