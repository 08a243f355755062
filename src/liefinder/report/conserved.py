"""Conserved quantities in words, and along the runs as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from liefinder.records import Arrays, Evidence
from liefinder.report.notation import measured, pretty
from liefinder.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUESTIONS = ("conservation", "hamiltonian")
_MOST_RUNS, _MOST_PANELS = 30, 3


def claimed(result: Result) -> int:
    """How many of `result.conserved` are claimed."""
    return result.conserved.accepted if result.status == "found" else 0


def verdict(result: Result) -> str:
    if count := claimed(result):
        noun = "independent conserved quantities" if count > 1 else "conserved quantity"
        return f"Found {count} {noun}."
    if not result.conserved:
        if result.status == "not_found":
            return "Not found: nothing in the library is conserved."
        return "Inconclusive: the evidence does not settle what is conserved."
    opening = "Inconclusive" if result.status == "inconclusive" else "Nothing is exactly conserved"
    opening += " in the library" * (result.status == "not_found")
    return f"{opening}. The nearest is Q1, which drifts by {result.conserved.drifts[0]:.2g}."


def gist(result: Result) -> list[str]:
    evidence, algebra, sentences = Evidence.read(result.evidence), result.algebra, []
    if algebra and algebra.closed and algebra.dimension > 1 and algebra.name != "undetermined":
        sentences.append(f"The symmetries of Q1 to Q{algebra.dimension} close into {algebra.name}.")
    if evidence.closing:
        count, name = evidence.closing
        sentences.append(f"The symmetries of Q1 to Q{count} close into {name}; the rest do not.")
    if (freedom := evidence.degrees_of_freedom) and (commuting := evidence.in_involution):
        if commuting >= freedom:
            how = "superintegrable" if claimed(result) > freedom else "integrable"
            why = f": {freedom} functions of them are in involution" * (freedom > 1)
            sentences.append(f"The system is {how}{why}.")
        else:
            sentences.append(
                f"Integrability would take {freedom} in involution; these give {commuting}."
            )
    if result.status == "found" and (hidden := evidence.hidden_breaking) is not None:
        sentences.append(f"The rows would have shown a drift of {hidden:.2g} or more.")
    return sentences


def quantity_lines(result: Result, fields: list[str]) -> list[str]:
    """Each quantity, with the `fields` that they generate if there are any."""
    charges, conserved, lines = Evidence.read(result.evidence).charges or [], result.conserved, []
    for i, (charge, field) in enumerate(zip(charges, fields, strict=False), 1):
        remark = "" if charge in conserved else "    (a function of the others)"
        lines += [f"Q{i} = {pretty(charge)}{remark}", f"    generates {field}"]
    rest = [i for i, formula in enumerate(conserved) if formula not in charges]
    for number, i in enumerate(rest, len(charges) + 1):
        lines.append(f"Q{number} = {pretty(conserved[i])}")
        drift, terms = conserved.drifts[i], conserved.terms[i]
        if i >= claimed(result):
            kept = conserved.standings[i] == "supported"
            lines.append(
                f"    {'kept to' if kept else 'drifts by'} {drift:.2g}, and is not claimed"
            )
        elif drift > 1e-9:
            lines.append(f"    kept to {drift:.2g}")
        bars = [
            f"{pretty(term)}: {measured(c, error, 0.0)}"
            for term, c, error in terms
            if error > 1e-6 * abs(c)
        ]
        lines += [f"    {', '.join(bars)}"] * bool(bars)
    return lines


def bracket_lines(result: Result) -> list[str]:
    return [
        f"{{Q{a + 1}, Q{b + 1}}} = {pretty(text) if text else 'no polynomial of these'}"
        for a, b, text in Evidence.read(result.evidence).poisson or ()
    ]


def along_runs(result: Result) -> Figure:
    """The motion of one feature, and below it each quantity; every run has its own colour."""
    from matplotlib import colormaps

    from liefinder.report import canvas

    arrays = Arrays.read(result.arrays)
    assert arrays.sample_clock is not None and arrays.sample_rows is not None
    assert arrays.sample_quantities is not None
    runs, times = arrays.sample_clock.T
    values = arrays.sample_quantities[:, :_MOST_PANELS]
    # An unwrapped angle wanders off, so the feature that returns most often is shown.
    steps = np.abs(np.diff(arrays.sample_rows, axis=0))[np.diff(runs) == 0].mean(axis=0)
    feature = int(np.argmax(steps / (arrays.sample_rows.std(axis=0) + 1e-300)))
    columns = np.column_stack([arrays.sample_rows[:, feature], values])
    labels = [
        canvas.literal(result.features[feature], 20),
        *(f"Q{i + 1}" for i in range(values.shape[1])),
    ]
    drawing = canvas.figure(6.4, 0.6 + 1.9 * len(labels))
    panels = drawing.subplots(len(labels), sharex=True)
    shown = sorted(np.unique(runs)[:_MOST_RUNS], key=lambda run: values[runs == run, 0].mean())
    for run, colour in zip(
        shown, colormaps["viridis"](np.linspace(0, 0.9, len(shown))), strict=True
    ):
        own = runs == run
        for axes, column in zip(panels, columns.T, strict=True):
            axes.plot(times[own] - times[own][0], column[own], color=colour, linewidth=0.8)
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("time since the start of the run")
    return drawing
