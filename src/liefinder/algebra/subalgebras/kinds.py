"""Telling subalgebras apart: cheap invariants for many at once, and how each one acts."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from liefinder.algebra import decompose
from liefinder.algebra.identify import Algebra
from liefinder.algebra.presentation import Presentation
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Array, Span, flatten
from liefinder.algebra.subalgebras.search import orthonormal


def representatives(
    span: Span, constants: Array, x: Array, noise: float, frame: Array
) -> Iterator[Array]:
    """From closed subspaces x (R, k, N), the two sparsest in `frame` for each set of invariants."""
    count, k = x.shape[:2]
    c = x[:, None] @ np.tensordot(x, constants, 1) @ x[:, None].swapaxes(2, 3)
    matrices = span.element(x)
    trace_form = x @ span.trace_form @ x.swapaxes(1, 2)
    traces = np.einsum("rabb->ra", c)
    # What is left after this is zero when the algebra only scales an abelian ideal, as hom(2) does.
    scaling = np.einsum("ra,bc->rabc", traces, np.eye(k)) / max(k - 1, 1)
    values = np.hstack(
        [
            np.linalg.eigvalsh(np.einsum("rabc,rdcb->rad", c, c)),
            np.linalg.eigvalsh(trace_form),
            np.linalg.svd(c.reshape(count, k * k, k), compute_uv=False),
            np.linalg.svd(matrices.reshape(count, -1, span.size), compute_uv=False),
            np.linalg.norm(traces, axis=1, keepdims=True),
            np.linalg.norm((c - scaling + scaling.swapaxes(1, 2)).reshape(count, -1, 1), axis=1),
        ]
    )
    cut = max(1e-5, 10 * noise)
    nonzero = np.abs(values) > cut
    # A restart that ended beside the border of two kinds is a poor witness for either.
    margin = np.where(nonzero, np.abs(values), 1.0).min(axis=1)
    clear, central = margin > max(0.01, 3 * cut), margin > 0.05
    duals = np.einsum("rab,rbij->raij", np.linalg.pinv(trace_form, 1e-6, hermitian=True), matrices)
    casimirs = np.linalg.eigvals((duals @ matrices).sum(axis=1))
    repeats = (np.abs(casimirs[:, :, None] - casimirs[:, None]) < 1e-5).sum(axis=2)
    keys = np.hstack([np.sign(values).astype(int) * nonzero, np.sort(repeats, axis=1)])

    given = orthonormal(flatten(frame @ matrices @ np.linalg.inv(frame)))
    entries = np.linalg.norm(given, axis=1)
    # A readable member has few entries, and few different sizes among them.
    variety = np.sum(np.diff(np.sort(entries, axis=1), axis=1) > cut, axis=1)
    density = entries.sum(axis=1).round(6) + np.sum(entries > cut, axis=1) + variety
    seen: Counter[bytes] = Counter()
    for i in np.lexsort((density, ~central)):
        if clear[i] or not clear.any():
            seen[keys[i].tobytes()] += 1
            if seen[keys[i].tobytes()] <= 1 + central[i]:
                yield x[i]


def action(presentation: Presentation, algebra: Algebra) -> str:
    """How a subalgebra acts, in terms that do not depend on the basis."""
    span, resolution = presentation.span, Resolution(presentation.noise)
    parts = []
    if algebra.motion:
        parts.append(algebra.motion)
    elif algebra.derived_series[1:] == [0]:
        counts = resolution.signature(span.trace_form, "")
        kinds = ("boost or scaling", "rotation", "translation" if presentation.affine else "shear")
        parts.append(
            " + ".join(f"{n} x {kind}" for kind, n in zip(kinds, counts, strict=True) if n)
        )
    if span.size <= decompose.MAX_SIZE and not presentation.affine:
        sizes = [str(len(part)) for part in decompose.indecomposables(span.basis, resolution)]
        split = f"splits R^{span.size} as {'+'.join(sizes)}"
        parts.append(split if len(sizes) > 1 else f"does not split R^{span.size}")
    fixed = len(resolution.split(span.basis.reshape(-1, span.size), "")[1])
    if presentation.affine:
        directions = len(resolution.split(span.basis[:, :, :-1].reshape(-1, span.size - 1), "")[1])
        parts.append(f"fixes {'a' if fixed > directions else 'no'} point")
        parts.append(f"keeps {directions or 'no'} direction{'s' * (directions > 1)}")
    else:
        parts.append(f"fixes {fixed or 'no'} vector{'s' * (fixed > 1)}")
    return "; ".join(parts)
