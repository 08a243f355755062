"""Which figures suit a result, and writing them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from liefinder.algebra.identify import is_abelian
from liefinder.files import write
from liefinder.numerics import Array
from liefinder.records import Arrays
from liefinder.report import (
    algebra_figures,
    canvas,
    conserved,
    evidence_figures,
    field_figures,
    ladder_figures,
    matrix_figures,
    sample_figures,
    strips,
)
from liefinder.report.fields import answer_of, on_outputs, output_names, structure_of
from liefinder.report.notation import variables
from liefinder.results import Result

_MOST_STRIPS = 4
# A file name, a caption and the figure.
Drawing = tuple[str, str, Figure]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes


def draw(result: Result, first_of: Sequence[str] = ()) -> Iterator[Drawing]:
    """All the figures that suit the result, or just the first among some names."""
    planned = list(_planned(result))
    if first_of:
        planned = [plan for name in first_of for plan in planned if plan[0] == name][:1]
    for name, caption, drawer in planned:
        try:
            yield name, caption, drawer()
        except Exception as error:  # a figure is not worth the report
            yield name, caption, _apology(error)


def _planned(result: Result) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    arrays, count, algebra = Arrays.read(result.arrays), len(result.generators), result.algebra
    basis = answer_of(result)[0]
    rows, labels = arrays.sample_rows, arrays.sample_labels
    if (images := arrays.strip_images) is not None and arrays.strip_outputs is not None:
        for i, own in enumerate(zip(images[:_MOST_STRIPS], arrays.strip_outputs, strict=False), 1):
            caption = "The middle image moves both ways along a field. Beneath are the outputs."
            title = f"{'projected ' * ('projected_drifts' in result.evidence)}field {i}"
            yield f"strips_{i}", caption, partial(strips.strips, *own, title)
    if arrays.sample_quantities is not None:
        caption = "The motion, and each quantity along it. A conserved one is level in every run."
        yield "conserved", caption, partial(conserved.along_runs, result)
        return
    if rows is not None and labels is not None and (found := ladder_figures.collapsing(result)):
        caption = "If the label depends on this invariant alone, the rows fall on one curve."
        if len(found) > 1:
            caption = "If the label depends on these alone, each colour falls on one curve."
        yield "collapse", caption, partial(ladder_figures.collapse, result, found, rows, labels)
    if rows is not None and labels is None and (shown := sample_figures.shown_generator(result)):
        caption = "A symmetry carries the rows along paths on which they are equally dense."
        yield "orbits", caption, partial(sample_figures.orbits, result, rows, *shown)
    # One bar alone would compare nothing; a fitted table has that of no symmetry beside it.
    if len(result.ladder) > 1 or any(rung.error is not None for rung in result.ladder):
        caption = "What each algebra on the ladder costs."
        caption += " The one that is claimed is blue." * bool(result.dimension)
        yield "ladder", caption, partial(ladder_figures.ladder, result)
    if count:
        caption = "The generators as matrices, each scaled so that its largest entry is 1."
        if count > matrix_figures.MAX_PANELS:
            caption = f"The first of the {count} generators, as matrices."
        scaled = basis.generators / np.abs(basis.generators).max(axis=(1, 2), keepdims=True)
        yield "generators", caption, partial(_heat_maps, result, scaled, "J")
    if response := on_outputs(result, basis):
        outputs = response.generators[: matrix_figures.MAX_PANELS]
        titles = [f"J{i + 1} on the outputs" for i in range(len(outputs))]
        caption = "The matrix on the outputs that goes with each generator."
        yield (
            "outputs",
            caption,
            partial(matrix_figures.heat_maps, outputs, titles, output_names(result), "output"),
        )
    if arrays.candidates is not None:
        yield (
            "candidates",
            "Candidates, which the evidence does not confirm.",
            partial(_heat_maps, result, arrays.candidates, "C"),
        )
    if arrays.transformation is not None:
        yield (
            "transformation",
            "The matrix of the transformation.",
            partial(_heat_maps, result, arrays.transformation[None], "F"),
        )
    if result.group and len(maps := result.group.generators):
        yield "group", "The finite maps as matrices.", partial(_heat_maps, result, maps, "M")
    if algebra and 1 < result.dimension <= matrix_figures.MAX_PANELS and not is_abelian(algebra):
        constants, errors = structure_of(result, basis)
        if len(constants := np.where(np.abs(constants) > errors, constants, 0.0)):
            drawer = partial(matrix_figures.structure_constants, constants)
            yield "structure_constants", "Each bracket as a sum of the generators.", drawer
    if panels := field_figures.arrows(result):
        caption = "A symmetry's arrows run along the oracle's contours."
        if arrays.transformation is not None:
            caption = "Each arrow points to its point's image, which lies on the same contour."
        elif arrays.velocities is not None:
            caption = "A symmetry's arrows carry each solution, drawn in blue, to another."
        if arrays.linear_attempt is not None:
            caption += " The best linear field is no symmetry, so it crosses them."
        yield (
            "field",
            caption,
            partial(field_figures.fields, [(result, *panel) for panel in panels]),
        )
    if arrays.spectrum is not None:
        caption = "Each candidate's defect: how badly it fails to be a symmetry, with its error."
        yield "spectrum", caption, partial(evidence_figures.spectrum, result, arrays.spectrum)
    if arrays.history is not None:
        yield (
            "loss",
            "The weighted total and each unweighted term.",
            partial(evidence_figures.losses, arrays.history),
        )
    if field_figures.has_axes(result):
        yield (
            "axes",
            "The rotation axes at stages of training.",
            partial(field_figures.rotation_axes, result),
        )
    if algebra and algebra.cartan_matrix:
        yield (
            "dynkin",
            "The simple roots of the complexified Levi factor.",
            partial(algebra_figures.dynkin, algebra),
        )
    if result.subalgebras:
        caption = "Subalgebras by dimension. Equal names differ in how they act."
        yield "subalgebras", caption, partial(algebra_figures.subalgebras, result)


def pictures(drawings: Iterable[Drawing], folder: Path | None = None) -> list[Picture]:
    """Render the drawings, and with a folder also write each as PNG and PDF."""
    done = []
    for name, caption, figure in drawings:
        try:
            done.append(_picture(name, caption, figure, folder))
        except OSError:
            raise
        except Exception as error:  # matplotlib meets some values only when it draws
            done.append(_picture(name, caption, _apology(error), folder))
    return done


def _picture(name: str, caption: str, figure: Figure, folder: Path | None) -> Picture:
    if folder is None:
        return Picture(name, caption, canvas.rendered(figure))
    png, pdf = (canvas.rendered_once(figure, kind) for kind in ("png", "pdf"))
    write(folder / f"{name}.png", png)
    write(folder / f"{name}.pdf", pdf)
    return Picture(name, caption, png)


def _apology(error: Exception) -> Figure:
    drawing, cause = canvas.figure(6.0, 1.0), f"{type(error).__name__}: {error}"
    lines = "This figure could not be drawn. The result is not affected.", canvas.literal(cause, 70)
    drawing.text(0.5, 0.5, "\n".join(lines), ha="center", va="center")
    return drawing


class Figures(dict[str, Figure]):
    """Figures by name, which a notebook shows whatever its matplotlib backend."""

    def _repr_html_(self) -> str:
        from liefinder.report.templating import render

        return render(
            "gallery.html", pictures=pictures((name, name, f) for name, f in self.items())
        )


def _heat_maps(result: Result, matrices: Array, letter: str) -> Figure:
    titles = [f"{letter}{i + 1}" if letter != "F" else letter for i in range(len(matrices))]
    if np.iscomplexobj(matrices):
        titles = [f"{part} {title}" for title in titles for part in ("Re", "Im")]
        matrices = np.stack([matrices.real, matrices.imag], axis=1).reshape(-1, *matrices.shape[1:])
    shown = slice(matrix_figures.MAX_PANELS if len(matrices) <= matrix_figures.MAX_PANELS else 48)
    return matrix_figures.heat_maps(matrices[shown], titles[shown], variables(result))
