"""How the input was read, and the evidence for the answer, as named lines."""

import textwrap
from collections.abc import Iterator

import numpy as np

from liefinder.records import Arrays, Evidence
from liefinder.report import groups, ladder, layers
from liefinder.report.invariants import label_of
from liefinder.report.notation import counted, moving_features, percent, printable, size
from liefinder.results import Result

Facts = Iterator[tuple[str, str]]
_MAX_VARIABLES = 32
_ROUGH = 0.1  # radians; so large an angle mostly comes from unequal units
_KINDS = {
    "equivariance": "equivariance: the outputs may move by a matrix of their own",
    "dynamics": "dynamics: motions that carry solutions to solutions",
    "distribution": "distribution: motions that leave the rows distributed as they are",
}


def reading(result: Result, longest: int) -> Facts:
    """The oracle's title is cut to the `longest` number of characters."""
    evidence = Evidence.read(result.evidence)
    title = textwrap.shorten(printable(result.oracle), longest, placeholder=" …")
    choices = [printable(choice) for choice in evidence.reading or ()]
    if choices and choices[0].replace(" ", "") == title.replace(" ", ""):
        title = choices.pop(0)  # equations of motion say themselves how they are read
    if evidence.rows is None:
        yield "Equation" if result.symmetry == "equation" else "Oracle", title
    else:
        # A file's title names its label too.
        if title == "table":
            title = label_of(result).removeprefix("the label")
        yield "Table", f"{title}: " * bool(title) + f"{evidence.rows:,} rows"
    yield from _variables(result)
    if result.symmetry in _KINDS:
        yield "Symmetry", _KINDS[result.symmetry]
    if choices:
        yield "Read as", "; ".join(choices)
    if evidence.library:
        yield "Searched", printable(evidence.library)
    if evidence.candidates:
        count, _, which = printable(evidence.candidates).partition(" generator(s): ")
        yield "Searched", f"{which} ({counted(int(count), 'candidate')})"
    if result.model != "direct":
        yield "Model", result.model


def _variables(result: Result) -> Facts:
    moving, blocks = moving_features(result), result.action.blocks
    if layers.are_weights(result):
        yield "Weights", ", ".join(layers.parameters(result))
    elif blocks > 1:
        vectors = [f"({', '.join(names)})" for names in np.reshape(moving, (blocks, -1))]
        yield "Vectors", " ".join(vectors[:3]) + f" … ({blocks} in all)" * (blocks > 3)
    else:
        shown = moving if len(moving) <= _MAX_VARIABLES else [*moving[:3], "…", moving[-1]]
        count = f" ({len(moving)} in all)" * (shown is not moving)
        yield "Variables", ", ".join(shown) + count + ", all complex" * result.action.complex
    if fixed := result.action.fixed:
        yield "Fixed", ", ".join(printable(result.features[i]) for i in fixed)


def evidence_for(result: Result) -> Facts:
    evidence = Evidence.read(result.evidence)
    yield from _sample_facts(result, evidence)
    yield from _spectrum_facts(result, evidence)
    yield from _training_facts(result, evidence)
    yield from groups.group_facts(result)


def _sample_facts(result: Result, evidence: Evidence) -> Facts:
    if len(result.unused) and not ladder.leads_with_core(result):
        yield "Unused", ladder.unused_phrase(result)
    if sizes := evidence.sampling_scales:
        span = dict.fromkeys(f"{float(f'{each:.1g}'):g}" for each in (min(sizes), max(sizes)))
        yield "Points", f"Gaussian, of size {' to '.join(span)}"
    if evidence.test_functions:
        test = f"the means of {evidence.test_functions} functions, on {evidence.points:,} rows"
        yield "Test", test
    rung = ladder.leading_rung(result)
    if rung and rung.error is not None and rung.free_error is not None:
        errors = f"{percent(rung.error)} of the label's spread with the symmetry"
        if result.status == "found":  # or else the first line has said it
            yield "Fit", f"held-out error {errors}, {percent(rung.free_error)} without"
    elif evidence.misplaced is not None:
        yield "Fit", f"the classes' edges misplace {percent(evidence.misplaced)} of held-out rows"
    elif evidence.surrogate_error is not None:
        yield "Fit", f"held-out error {percent(evidence.surrogate_error)} of the label's spread"
    if evidence.surface_equations:
        surface = f"the rows satisfy {counted(evidence.surface_equations, 'quadratic equation')}"
        yield "Surface", f"{surface}; only generators that keep them are tested"


def _spectrum_facts(result: Result, evidence: Evidence) -> Facts:
    defects, count = Arrays.read(result.arrays).spectrum, evidence.null_dimension or 0
    if defects is not None and not ladder.is_superseded(result):
        parts = []
        if count:
            unused = ", unused directions included" * ladder.leads_with_core(result)
            parts.append(
                f"up to {size(defects[count - 1])} for {counted(count, 'generator')}{unused}"
            )
        if count < len(defects):
            parts.append(f"{size(defects[count])} for the {'next' if count else 'best candidate'}")
        scale = "; a random motion has 1" * (result.symmetry != "distribution")
        yield "Defects", "; ".join(parts) + scale
    if result.status == "found" and evidence.accuracy is not None and not evidence.library:
        moved = evidence.refinement_angle
        refined = f"; closing the algebra moved them by {size(moved)} rad" if moved else ""
        accuracy = f"{size(evidence.accuracy)} rad"
        if result.algebra and 0 < 3 * result.algebra.accuracy < evidence.accuracy > _ROUGH:
            accuracy = f"{size(result.algebra.accuracy)} rad, if the features are scaled alike"
        yield "Accuracy", f"generators within about {accuracy}{refined}"


def _training_facts(result: Result, evidence: Evidence) -> Facts:
    if evidence.fresh_loss is not None:
        # A loss that was not finite is stored as null.
        totals = result.loss["total"], evidence.fresh_loss["total"]
        loss, fresh = (np.inf if total is None else total for total in totals)
        losses = f"loss {loss:.1e}, on fresh points {fresh:.1e}"
        yield "Training", f"{losses}, after {evidence.steps} steps"
    device = result.run.get("device")
    if device and (evidence.fresh_loss is not None or device != "cpu"):
        yield "Device", device
    if evidence.restarts:
        yield "Restarts", f"{evidence.restarts_succeeded} of {evidence.restarts} succeeded"
    if (share := evidence.share_within_2_degrees) is not None:
        yield (
            "Tangency",
            f"the networks are within 2° of the contours at {share:.1%} of fresh points",
        )
