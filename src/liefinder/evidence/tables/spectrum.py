"""The symmetries of a table: a candidate is accepted only if the rows rule out a large defect."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Array, Span
from liefinder.conditions.base import Condition
from liefinder.evidence.frames import choose_frame, in_frame
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum, factorise, near_symmetries, unit_scale
from liefinder.evidence.tables import geometry
from liefinder.evidence.tables.labels import unfitted_detail
from liefinder.evidence.tables.verdict import (
    GAP,
    SMALL,
    accidental,
    judge_gradients,
    judge_surrogate,
)
from liefinder.oracles.gradients import Gradients, lengths
from liefinder.records import Evidence
from liefinder.tables.surface import quadric_normals

if TYPE_CHECKING:
    from liefinder.evidence.tables.source import TableSource

_TANGENT = 0.03  # a generator with a smaller defect against a surface's normals stays on it
_COARSEST = 0.4  # radians; generators that are known less well are no answer


def table_spectrum(source: TableSource, question: Question) -> Spectrum:
    """Candidates come from the training rows, and their defects from the held-out ones."""
    table, action, tolerance = source.table, question.action, question.tolerance
    layout, condition = action.layout, question.condition
    fitted = table.gradients is None
    blocks_advice = geometry.suggest_blocks(table.features, layout)
    chosen = source.rows(max(4000, 3 * action.unknowns), "train")
    if len(chosen) < 1.5 * action.unknowns + 10:
        raise Unsettled(
            f"{len(table.x)} rows are too few for {action.unknowns} unknowns. Bring several times "
            f"as many rows as unknowns.{blocks_advice}"
        )
    geometry.require_independent_columns(table.x[chosen], table.features, layout, fitted)
    normals = quadric_normals(table.x[chosen])
    equations = normals.shape[1]
    on_surface = (
        f"The rows lie on a lower-dimensional surface: they satisfy {equations} quadratic "
        "equation(s), which leaves some directions undetermined. Bring rows off the surface, or "
        f"drop the dependent features.{blocks_advice}"
    )
    if equations and not fitted:
        raise Unsettled(on_surface)

    gradients, departures = source.measure(chosen)
    if not np.any(gradients.slopes):
        raise Unsettled(
            "The gradients are all zero: the label is constant. Check oracle.gradients."
        )
    # Off a surface the surrogate's gradients are arbitrary, and must not shape the frame.
    blurred = replace(gradients, errors=np.abs(gradients.slopes))
    frame = choose_frame(blurred if equations else gradients, action)
    candidates = action.in_frame(frame)
    local = in_frame(gradients, frame, layout)
    rows = _rows(gradients, departures, candidates, condition)[0]
    held_out, departures = source.measure(source.rows(len(table.x), "fresh"))
    fresh, scatter = _rows(held_out, departures, candidates, condition)

    testable, leaving = np.eye(action.unknowns), np.zeros((0, action.unknowns))
    basis = geometry.equal_motions(testable, local.x, candidates)
    scale = 1.0 if action.restricted else unit_scale(rows @ basis.T)
    if equations:
        surface, none = replace(gradients, slopes=normals, errors=0 * normals), normals[None][:0]
        values, vectors = factorise(_rows(surface, none, candidates, condition)[0])
        testable, leaving = vectors[values < _TANGENT], vectors[values >= _TANGENT]
        if not len(testable):
            raise Unsettled(on_surface)
        basis = geometry.equal_motions(testable, local.x, candidates)
    fields = scale * factorise(rows @ basis.T)[1] @ basis
    defects = lengths(fields @ fresh.T)
    fields, defects = fields[np.argsort(defects)], np.sort(defects)
    vectors = np.linalg.qr(fields.T)[0].T

    def closes(count: int) -> bool:
        return count < 2 or Span(candidates.matrices(vectors[:count])).leak < 0.1

    remoteness = 0.0 if layout.affine else geometry.remoteness(local.x, layout)
    if fitted:
        uncertainties = lengths(fields @ scatter.T)
        count, doubts = judge_surrogate(defects, uncertainties, closes, remoteness, tolerance)
    else:
        residuals = (rows @ fields.T).reshape(len(local), -1, len(fields))
        count, doubts = judge_gradients(defects, residuals, local.x, tolerance)
        uncertainties = np.full(len(defects), defects[:count].max(initial=0.0))

    last = max(defects[:count].max(initial=0.0), 1e-14)
    following = defects[count] if count < len(defects) else 1.0
    threshold = float(np.sqrt(last * following)) if count else min(SMALL, following / GAP)
    error = _angle_error(vectors[:count], vectors[count:], fresh, scatter)
    if remoteness < 1 and geometry.hardly_turn(local):
        # Distance from the origin is not the cause, but the next defect gives the arc's angle.
        remoteness = 1 / max(following, 1e-14)
    if not doubts and tolerance is None:
        doubts = accidental((defects + fitted * uncertainties)[:count], remoteness)
    if not doubts and error > _COARSEST:
        doubts = [
            f"{count} direction(s) hardly change the label, but the rows do not fix them as "
            "matrices. Bring more rows, or rows from a wider range."
        ]
    if len(leaving) and not geometry.excludes_the_rest(
        vectors[:count], testable, leaving, local.x, candidates, error
    ):
        doubts = [on_surface]
    if fitted and count and not doubts and tolerance is None:
        generators = candidates.in_user_units(candidates.matrices(vectors[:count]))
        doubts = unfitted_detail(source, generators, layout)
    return Spectrum(
        candidates,
        vectors,
        defects,
        uncertainties,
        threshold,
        count,
        error,
        # A direction that leaves the surface cannot be tested, so trained models must avoid it.
        np.vstack([np.linalg.qr(rows, mode="r"), leaving]),
        np.vstack([fresh, leaving]),
        doubts,
        [] if doubts else near_symmetries(defects, count),
        Evidence(points=len(chosen), fresh_points=len(held_out), surface_equations=equations),
    )


def _angle_error(accepted: Array, rest: Array, rows: Array, scatter: Array) -> float:
    """How far, in radians, the errors in the rows may have turned the accepted generators."""
    if not len(accepted) or not len(rest):
        return float(len(accepted) > 0)
    defects, spreads = (
        lengths(accepted @ part.T) for part in (rows, scatter if len(scatter) else rows)
    )
    axes, strengths, _ = np.linalg.svd(rows @ rest.T, full_matrices=False)
    strengths = np.maximum(strengths, 1e-14)
    worst = max(defects.max(), spreads.max(), 1e-14) / strengths[-1]
    if not len(scatter):
        return float(worst)
    # Only the part of an error that resembles a rejected direction turns a generator towards it.
    members = (scatter @ accepted.T).reshape(-1, len(rows), len(accepted))
    turns = (axes / strengths).T @ members * np.maximum(defects / np.maximum(spreads, 1e-300), 1.0)
    return float(np.clip(3 * np.linalg.norm(np.vstack(list(turns)), 2), worst / 2, worst))


def _rows(
    gradients: Gradients, departures: Array, candidates: Candidates, condition: Condition
) -> tuple[Array, Array]:
    """Rows for the mean gradient, and rows whose norm along a generator is the members' spread."""
    layout, frame = candidates.layout, candidates.frame
    local = in_frame(gradients, frame, layout)
    linear = layout.blockwise(frame[: layout.width, : layout.width])
    rows = condition.rows(candidates, local)
    scatter = np.reshape(
        [condition.rows(candidates, replace(local, slopes=part @ linear)) for part in departures],
        (-1, *rows.shape),
    )
    scatter /= np.sqrt(max(len(departures) - 1, 1))
    # Unit rows would magnify the noise in small gradients, so only large ones are cut down.
    whole = layout.rows(local.slopes, local.x)
    size, spread = np.sum(whole**2, axis=2), np.sum(scatter**2, axis=(0, 3))
    typical = np.maximum(
        np.median(size, axis=0),
        0.25 * np.mean(np.minimum(size, np.quantile(size, 0.95, axis=0)), axis=0),
    )
    doubt = spread * size.mean(axis=0) / np.maximum(spread.mean(axis=0), 1e-300)
    weights = 1 / np.sqrt(np.maximum(size + typical + doubt, 1e-300))[..., None]
    rows, scatter = (
        np.reshape(part * weights, (-1, candidates.unknowns)) for part in (rows, scatter)
    )
    scale = unit_scale((whole * weights).reshape(-1, layout.unknowns))
    return rows * scale, scatter * scale
