"""The symmetries of a table: a candidate is accepted only if the rows rule out a large defect."""

import re
from collections.abc import Sequence

import numpy as np

from liefinder.algebra.action import Action
from liefinder.algebra.decompose import MAX_SIZE, commutant
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Array, Span, brackets
from liefinder.data.surface import degenerate_columns, quadric_normals
from liefinder.models.frames import choose_frame, in_frame
from liefinder.models.spectrum import Spectrum, factorise, near_symmetries, unit_scale
from liefinder.oracles.gradients import Gradients, lengths
from liefinder.oracles.source import Unsettled
from liefinder.oracles.table import TableSource

_SMALL = 0.15  # no larger defect, or uncertainty, is accepted; a random direction has 1
_CONSISTENT = 3.5  # a true symmetry's defect stays within this many uncertainties
_GAP = 3.0  # the least ratio of the first rejected defect to the last accepted one
_MORE = "More rows, or less noise in the label, would settle it."


def table_spectrum(source: TableSource, action: Action, tolerance: float | None) -> Spectrum:
    """Candidates come from the training rows, and their defects from the held-out ones."""
    table = source.table
    fitted = table.gradients is None
    chosen = source.rows(max(4000, 3 * action.unknowns), "train")
    if len(chosen) < 1.5 * action.unknowns + 10:
        raise Unsettled(
            f"{len(table.x)} rows are too few for {action.unknowns} unknowns. Bring several times "
            f"as many rows as unknowns.{_suggest_blocks(table.features, action)}"
        )
    _require_independent_columns(table.x[chosen], table.features, action, fitted)
    normals = quadric_normals(table.x[chosen])
    on_surface = (
        f"The rows lie on a lower-dimensional surface: they satisfy {normals.shape[1]} quadratic "
        "equation(s), which leaves some directions undetermined. Bring rows off the surface, or "
        f"drop the dependent features.{_suggest_blocks(table.features, action)}"
    )
    if normals.shape[1] and not fitted:
        raise Unsettled(on_surface)

    gradients, departures = source.measure(chosen)
    if not np.any(gradients.slopes):
        raise Unsettled(
            "The gradients are all zero: the label is constant. Check oracle.gradients."
        )
    # Off a surface the surrogate's gradients are arbitrary, and must not shape the frame.
    blurred = Gradients(
        gradients.x,
        gradients.values,
        gradients.slopes,
        np.abs(gradients.slopes),
        gradients.directions,
    )
    frame = choose_frame(blurred if normals.shape[1] else gradients, action)
    rows = _rows(gradients, departures, frame, action)[0]
    held_out, departures = source.measure(source.rows(len(table.x), "fresh"))
    fresh, scatter = _rows(held_out, departures, frame, action)

    testable, leaving = np.eye(action.unknowns), np.zeros((0, action.unknowns))
    if normals.shape[1]:
        surface = Gradients(
            gradients.x, gradients.values, normals, 0 * normals, gradients.directions
        )
        values, vectors = factorise(_rows(surface, normals[None][:0], frame, action)[0])
        testable, leaving = vectors[values < 0.03], vectors[values >= 0.03]
        if not len(testable):
            raise Unsettled(on_surface)
    vectors = factorise(rows @ testable.T)[1] @ testable
    defects = lengths(vectors @ fresh.T)
    order = np.argsort(defects)
    vectors, defects = vectors[order], defects[order]
    if fitted:
        uncertainties = lengths(vectors @ scatter.T)
        count, doubts = _judge_surrogate(defects, uncertainties, tolerance)
    else:
        local = in_frame(gradients, frame, action).x
        residuals = (rows @ vectors.T).reshape(len(local), -1, len(vectors))
        count, doubts = _judge_gradients(defects, residuals, local, tolerance)
        uncertainties = np.full(len(defects), defects[:count].max(initial=0.0))

    last = max(defects[:count].max(initial=0.0), 1e-14)
    following = defects[count] if count < len(defects) else 1.0
    threshold = float(np.sqrt(last * following)) if count else min(_SMALL, following / _GAP)
    accuracy = max(last, uncertainties[:count].max(initial=0.0)) / max(following, 1e-14)
    # A direction that leaves the surface cannot be tested, so trained models must avoid it too.
    rows, fresh = np.vstack([np.linalg.qr(rows, mode="r"), leaving]), np.vstack([fresh, leaving])
    spectrum = Spectrum(
        frame,
        vectors,
        defects,
        uncertainties,
        threshold,
        count,
        float(accuracy),
        rows,
        fresh,
        doubts,
    )
    spectrum.evidence = {"points": len(chosen), "fresh_points": len(held_out)}
    if len(leaving):
        if not _excludes_the_rest(
            vectors[:count],
            testable,
            leaving,
            in_frame(gradients, frame, action).x,
            action,
            accuracy,
        ):
            spectrum.doubts = [on_surface]
        spectrum.evidence["surface_equations"] = normals.shape[1]
    if not spectrum.doubts:
        spectrum.warnings += near_symmetries(defects, count)
    return spectrum


def _rows(
    gradients: Gradients, departures: Array, frame: Array, action: Action
) -> tuple[Array, Array]:
    """Rows for the mean gradient, and rows whose norm along a generator is the members' spread."""
    local = in_frame(gradients, frame, action)
    linear = np.kron(np.eye(action.blocks), frame[: action.width, : action.width])
    rows = action.rows(local.slopes, local.x)
    scatter = np.array([action.rows(part @ linear, local.x) for part in departures]).reshape(
        -1, *rows.shape
    )
    scatter /= np.sqrt(max(len(departures) - 1, 1))
    # Unit rows would magnify the noise where the gradient is small, so only large ones are cut down.
    size, spread = np.sum(rows**2, axis=2), np.sum(scatter**2, axis=(0, 3))
    typical = np.maximum(
        np.median(size, axis=0),
        0.25 * np.mean(np.minimum(size, np.quantile(size, 0.95, axis=0)), axis=0),
    )
    doubt = spread * size.mean(axis=0) / np.maximum(spread.mean(axis=0), 1e-300)
    weights = 1 / np.sqrt(np.maximum(size + typical + doubt, 1e-300))[..., None]
    rows, scatter = (np.reshape(part * weights, (-1, action.unknowns)) for part in (rows, scatter))
    scale = unit_scale(rows)
    return rows * scale, scatter * scale


def _judge_surrogate(
    defects: Array, uncertainties: Array, tolerance: float | None
) -> tuple[int, list[str]]:
    """How many candidates the ensemble accepts, and any reason not to trust that number."""
    ratios = defects / np.maximum(uncertainties, 1e-300)
    passing = (ratios <= _CONSISTENT) & (np.maximum(defects, uncertainties) <= _SMALL)
    passing |= defects <= (tolerance or 0.0)
    count = int(np.argmin(np.append(passing, False)))
    if count == len(defects):
        return count, [f"No direction is seen to change the label. {_MORE}"]
    if undetermined := int(np.sum(ratios[count:] < 2.0)):
        return count, [
            f"The data leave {undetermined} direction(s) undetermined: their defects are no larger than their uncertainties. {_MORE}"
        ]
    following = defects[count]
    if count and following < _GAP * defects[count - 1]:
        return count, [
            f"The spectrum has no gap: the defect {defects[count - 1]:.2g} is followed by {following:.2g}. {_MORE}"
        ]
    if tolerance is not None:
        return count, []
    # The members share some bias, so a small defect counts as real only beside exact symmetries.
    if following < 2 * _SMALL / 3 and not (count and ratios[count] > 5):
        return count, [
            f"A defect of {following:.2g} is small, but above its uncertainty of {uncertainties[count]:.2g}: it may be a weakly broken symmetry, or an error of the surrogate. {_MORE} model.tolerance={2 * following:.1g} accepts it."
        ]
    steps = defects[1:count] / defects[: max(count - 1, 0)]
    for j in np.flatnonzero(steps > 2.5) + 1:
        if ratios[j:count].max() > 1.6:
            return count, [
                f"{j} generator(s) hold clearly, and {count - j} more may be weakly broken: their defects reach {defects[count - 1]:.2g} against {defects[j - 1]:.2g}. {_MORE}"
            ]
    return count, []


def _judge_gradients(
    defects: Array, residuals: Array, x: Array, tolerance: float | None
) -> tuple[int, list[str]]:
    """Measured gradients come without error bars: cut at a gap below which residuals are noise."""
    if tolerance is not None:
        return min(int(np.sum(defects <= tolerance)), len(defects) - 1), []
    floored = np.maximum(defects, 1e-13)
    gaps = np.flatnonzero((floored[1:] > _GAP * floored[:-1]) & (floored[:-1] <= 2 * _SMALL)) + 1
    systematic = _systematic(residuals, x) & (defects > 1e-12)
    count = 0
    for gap in gaps:
        if systematic[count:gap].any():
            return count, []
        if count and defects[gap - 1] > max(1e-3, 30 * defects[count - 1]):
            return count, [
                f"{count} generator(s) hold to {floored[count - 1]:.1g}, and {gap - count} more only to {defects[gap - 1]:.1g}: that may be noise in the gradients, or a weak breaking. model.tolerance chooses between them."
            ]
        count = int(gap)
    if (
        not count
        and not systematic[0]
        and defects[0] < 0.7
        and defects[0] < 0.5 * np.median(defects)
    ):
        return 0, [
            f"The spectrum has no gap, and its smallest defect, {defects[0]:.2g}, may be noise in the gradients. More precise gradients would settle it."
        ]
    return count, []


def _systematic(residuals: Array, x: Array) -> Array:
    """Which candidates have residuals (m, k, candidates) that neighbouring rows share."""
    from scipy.spatial import KDTree

    distinct = np.unique(x, axis=0, return_index=True)[1]  # a repeated row repeats its noise
    x, residuals = x[distinct], residuals[distinct]
    neighbours = KDTree(x).query(x, k=min(5, len(x)))[1].reshape(len(x), -1)[:, 1:]
    nearby = residuals[neighbours].sum(axis=1)
    norms = np.sqrt(np.sum(residuals**2, axis=(0, 1)) * np.sum(nearby**2, axis=(0, 1)))
    correlation = np.sum(residuals * nearby, axis=(0, 1)) / np.maximum(norms, 1e-300)
    return np.asarray(correlation > max(0.3, 5 / np.sqrt(len(x))))


def _excludes_the_rest(
    accepted: Array, testable: Array, leaving: Array, x: Array, action: Action, accuracy: float
) -> bool:
    """Whether closure rules out the directions that leave the surface, which the rows cannot test.

    If the accepted algebra mixes them irreducibly, one of them being a symmetry makes all of them
    so; and if together they move a point in every direction, the label would be constant.
    """
    if not len(accepted) or len(leaving) > MAX_SIZE:
        return False
    algebra, rest = action.matrices(accepted), Span(action.matrices(leaving))
    mixing = rest.coordinates(brackets(algebra, rest.basis)).swapaxes(1, 2)
    if commutant(mixing, Resolution(max(accuracy, 0.01) / action.size)).dimension != 1:
        return False
    fields = action.apply(np.concatenate([algebra, rest.basis]), x[:50]).swapaxes(0, 1)
    values = np.linalg.svd(fields, compute_uv=False)
    return values.shape[1] == action.coordinates and bool(
        np.median(values[:, -1] / values[:, 0]) > 0.03
    )


def _require_independent_columns(
    x: Array, names: Sequence[str], action: Action, fitted: bool
) -> None:
    if not fitted:
        # With gradients given, it is enough that the blocks together fill their space.
        vectors = action.lift(x).reshape(-1, action.size)[:, : action.width + action.affine]
        sizes = lengths(vectors.T)
        if sizes.all() and np.linalg.cond(vectors / sizes) < 1e5:
            return
    if found := degenerate_columns(x, names):
        raise Unsettled(
            f"The rows lie on a lower-dimensional surface, so some directions are undetermined: "
            f"{'; '.join(found[:8])}. Leave such columns out of oracle.features."
        )


def _suggest_blocks(names: Sequence[str], action: Action) -> str:
    """Advice on action.blocks, with the number that the names suggest, as in E1, px1, E2, px2."""
    count = len(names)
    divisors = [k for k in range(count // 2, 1, -1) if count % k == 0]
    if action.blocks > 1 or not divisors:
        return ""
    stems = [re.sub(r"\d+", "", name) for name in names]
    repeating = [k for k in divisors if stems == stems[: count // k] * k and len(set(stems)) > 1]
    blocks = repeating[0] if repeating else divisors[-1]
    return f" If the features are several vectors that transform alike, say so: action.blocks={blocks}."
