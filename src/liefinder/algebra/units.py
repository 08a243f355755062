"""The units in which generators were written, estimated from the sizes of their entries.

Other units multiply the entry (i, j) of every generator by s_i / s_j. With ratios of 1e8, so(1,3)
is se(3) to within rounding, and only its smallest entries say otherwise. Each estimate here moves
with the units, so that what is left after dividing by it does not depend on them.
"""

from collections.abc import Iterator

import numpy as np

from liefinder.algebra.span import Span, flatten, realify
from liefinder.numerics import Array

# A difference this far below its terms is what their errors left of zero.
_CANCELLED = 1e-7
# Errors of one absolute size scatter by less than this about their median.
_SCATTER = 30.0
# Relative to a generator's largest entry: what rounding leaves of a zero.
_ROUNDING = 1e-14
# Errors below this are rounding, and say nothing for one choice of units against another.
_LEAST_ERROR = 1e-13
# Magnified rounding is larger than this.
_EXACT = 1e-10
# Units that are less likely than others by this many e-folds are ruled out.
DECISIVE = 5.0
# The log of the prior odds on equal units against any one other choice.
_OTHER_UNITS = 10.0
# Ratios of units stay far inside the range of floats.
_MAX_LOG_UNIT = 120.0
# Powers of two by which noise can pull the unit of the translations from its true value.
_TRANSLATION_SHIFTS = range(-20, 21, 2)


def in_units(matrices: Array, exponents: Array) -> Array:
    """The matrices on features divided by 2^exponents, each with a largest entry near 1."""
    shifts = exponents[None, :] - exponents[:, None]
    largest = np.where(matrices != 0, np.frexp(np.abs(matrices))[1] + shifts, -np.inf)
    shifts = shifts - largest.max(axis=(1, 2), keepdims=True).astype(int)
    scaled = np.ldexp(matrices.real, shifts)
    return scaled + 1j * np.ldexp(matrices.imag, shifts) if np.iscomplexobj(matrices) else scaled


def real_in_units(matrices: Array, exponents: Array) -> Array:
    scaled = in_units(matrices, exponents)
    return realify(scaled) if np.iscomplexobj(scaled) else scaled


def apparent(matrices: Array, accuracy: float | None) -> Array:
    """The exponents that the entries alone suggest: none, if the small ones look like noise."""
    even = even_entries(matrices)
    floor = max(3 * (accuracy or 0.0), _ROUNDING)
    if _has_noise_floor(matrices, floor) and not all_alike(matrices, even, floor):
        return np.zeros_like(even)
    return even


def all_alike(matrices: Array, exponents: Array, floor: float = _ROUNDING) -> bool:
    """Whether no entry is negligible in these units.

    Units that magnify errors of the size `floor` leave others at its square root or below.
    """
    sizes = np.abs(in_units(matrices, exponents))
    return bool(sizes[matrices != 0].min() > _SCATTER * np.sqrt(floor))


def credible(matrices: Array, exponents: Array, error: float) -> bool:
    """Whether this error in these units can be the generators' own, not magnified rounding."""
    sizes = np.abs(matrices) / np.abs(matrices).max(axis=(1, 2), keepdims=True)
    small = sizes[(sizes > 0) & (sizes < np.sqrt(_ROUNDING))]
    rounded = small.size and _ROUNDING**1.5 < small.max() < _ROUNDING
    if error < _EXACT or not rounded:
        return True
    return all_alike(_echelon(in_units(matrices, exponents)), np.zeros_like(exponents))


def alternatives(matrices: Array, even: Array, affine: bool) -> Iterator[Array]:
    """Other exponents worth a reading, where noise or mixing may have misled `even_entries`."""
    scaled = in_units(matrices, even)
    yield even + even_entries(_echelon(scaled))
    # Zeros that elimination left among noisy entries say nothing about the units.
    even = even + even_entries(scaled, np.broadcast_to(matrices.any(axis=0), matrices.shape))
    yield even
    yield _even_errors(matrices)
    if affine:
        # Nothing mirrors a translation, so only the brackets can tell its unit.
        last = np.eye(len(even), dtype=int)[-1]
        trials = [even + shift * last for shift in _TRANSLATION_SHIFTS]
        leaks = [Span.of(real_in_units(matrices, trial)).leak for trial in trials]
        values = np.array([surprise(matrices, *trial) for trial in zip(trials, leaks, strict=True)])
        yield trials[int(np.argmin(values))]
        # A range of units may be about as likely. Its lower end shows the most error.
        yield trials[int(np.argmax(values < values.min() + DECISIVE))]


def surprise(matrices: Array, exponents: Array, error: float) -> float:
    """Minus the log-likelihood of the span, if it is a closed one with an even `error` here.

    The error counts once for each condition of closure. The rest is the Jacobian of the change
    of units, on the subspaces of those entries that are not zero throughout.
    """
    given, scaled = flatten(matrices), flatten(in_units(matrices, exponents))
    count, used = len(given), np.asarray(given.any(axis=0))
    log_weights = np.log(2) * np.resize(exponents[None, :] - exponents[:, None], len(used))
    largest = np.arange(count), np.abs(scaled).argmax(axis=1)
    log_lengths = np.log(np.abs(given[largest] / scaled[largest])) + log_weights[largest[1]]
    extents = np.maximum(np.linalg.svd(scaled, compute_uv=False), _ROUNDING)
    log_volume = np.log(extents).sum() + log_lengths.sum()
    jacobian = used.sum() * log_volume - count * log_weights[used].sum()
    conditions = (count - 1) * (used.sum() - count)
    prior = _OTHER_UNITS * exponents.any()
    return float(conditions * np.log(max(error, _LEAST_ERROR)) + jacobian + prior)


def even_entries(matrices: Array, counted: Array | None = None) -> Array:
    """Exponents that make each generator's `counted` entries, by default the non-zero, most alike.

    They minimise the ratio of the entries' quadratic mean to their geometric mean. That is convex,
    and a stray tiny entry pulls on it no harder than any other.
    """
    from scipy.optimize import minimize

    size = matrices.shape[1]
    generator, row, column = np.nonzero(matrices if counted is None else counted)
    logs = np.log(np.maximum(np.abs(matrices[generator, row, column]), np.finfo(float).tiny))
    counts = np.bincount(generator)
    starts = np.cumsum(counts) - counts

    def unevenness(scales: Array) -> tuple[float, Array]:
        entries = logs + scales[column] - scales[row]
        entries -= np.maximum.reduceat(entries, starts)[generator]
        squares = np.exp(2 * entries)
        means = np.add.reduceat(squares, starts) / counts
        pull = squares / means[generator] - 1
        slope = np.bincount(column, pull, size) - np.bincount(row, pull, size)
        return float(counts @ np.log(means) / 2 - entries.sum()), slope

    # Far from its minimum the function is almost linear, which needs a long line search.
    options = {"maxls": 60, "ftol": 1e-12, "gtol": 1e-3 * len(logs) / size**2}
    bounds = [(-_MAX_LOG_UNIT, _MAX_LOG_UNIT)] * size
    found = minimize(unevenness, np.zeros(size), jac=True, bounds=bounds, options=options)
    return _exponents(found.x)


def _even_errors(matrices: Array) -> Array:
    """Exponents from a least-squares fit to the logarithms of the non-zero entries.

    Most entries of sparse, noisy generators are noise, so these units spread the noise evenly.
    """
    present = matrices != 0
    logs = np.log(np.abs(np.where(present, matrices, 1.0)))
    counts = present.sum(axis=(1, 2))
    logs -= present * (logs.sum(axis=(1, 2)) / counts)[:, None, None]
    links = present.sum(axis=0) + present.sum(axis=0).T
    flows = present.sum(axis=1) - present.sum(axis=2)
    # The normal equations: a graph Laplacian, less what each generator's own size absorbs.
    normal = np.diag(links.sum(axis=0)) - links - flows.T @ (flows / counts[:, None])
    excess = logs.sum(axis=(0, 2)) - logs.sum(axis=(0, 1))
    return _exponents(np.linalg.lstsq(normal, excess, rcond=1e-10)[0])


def _echelon(matrices: Array) -> Array:
    """The sizes of the entries in reduced echelon form, which undoes any mixing of the matrices."""
    rows = flatten(matrices).copy()
    terms = np.abs(rows)
    waiting = np.ones(len(rows), dtype=bool)
    while (merit := np.abs(rows) * waiting[:, None]).any():
        row, column = np.unravel_index(np.argmax(merit), rows.shape)
        waiting[row] = False
        factors = rows[:, column] / rows[row, column]
        factors[row] = 0.0
        rows -= np.outer(factors, rows[row])
        terms = np.maximum(terms, np.abs(np.outer(factors, terms[row])))
        rows[np.abs(rows) < _CANCELLED * terms] = 0.0
    parts = rows[~waiting].reshape(int((~waiting).sum()), -1, *matrices.shape[1:])
    return np.asarray(np.abs(parts).max(axis=1))


def _has_noise_floor(matrices: Array, error: float) -> bool:
    """Whether the entries below the relative `error` are noise of one size, not other units.

    Units that raise an entry above the diagonal's size lower its mirror image as far below it.
    Noise leaves the diagonal and the mirror images alike.
    """
    sizes = np.abs(matrices) / np.abs(matrices).max(axis=(1, 2), keepdims=True)
    faint = (sizes > 0) & (sizes < error)
    diagonal = sizes[faint & np.eye(matrices.shape[1], dtype=bool)]
    mirrored = sizes[faint & (sizes.swapaxes(1, 2) >= error)]
    if not diagonal.size or not mirrored.size:
        return False
    levels = np.median(diagonal), np.median(mirrored), sizes[faint].max()
    return bool(max(levels) < _SCATTER * min(levels))


def _exponents(logs: Array) -> Array:
    return np.rint((logs - np.median(logs)) / np.log(2)).astype(int)
