"""Diagrams of an algebra: its Dynkin diagram, and its subalgebras by dimension."""

from collections import Counter

import numpy as np
from matplotlib.figure import Figure

from liefinder.algebra.identify import Algebra
from liefinder.records import Evidence
from liefinder.report import canvas
from liefinder.results import Result


def dynkin(algebra: Algebra) -> Figure:
    """An arrow points to the shorter root."""
    matrix = np.array(algebra.cartan_matrix)
    places, labels, start, x = np.zeros((len(matrix), 2)), [], 0, 0.0
    for kind in algebra.cartan_type.split("+"):
        left, rank = x, int(kind[1:])
        for node in range(start, start + rank):
            # The roots run along the diagram, but for the last one of a fork.
            if node > start and not matrix[node, node - 1]:
                places[node] = places[np.flatnonzero(matrix[node])[0], 0], 0.9
            else:
                places[node], x = (x, 0.0), x + 1
        labels.append(((left + x - 1) / 2, kind))
        start, x = start + rank, x + 0.4
    height = places[:, 1].max() + 1.3
    shows = algebra.cartan_matrix, algebra.cartan_type, algebra.levi_factor
    drawing = canvas.figure(max(0.6 * x + 0.4, 3.2), 0.6 * height + 0.55, shows)
    axes = drawing.add_subplot()
    for a, b in np.argwhere(np.triu(matrix, 1)):
        bonds = matrix[a, b] * matrix[b, a]
        for offset in (np.arange(bonds) - (bonds - 1) / 2) * 0.09:
            axes.plot(*(places[[a, b]] + [0, offset]).T, color="black", linewidth=1.2)
        if bonds > 1:
            tip = 0.1 if matrix[a, b] < -1 else -0.1
            axes.plot(
                places[[a, b], 0].mean() + np.array([-tip, tip, -tip]),
                [0.22, 0, -0.22],
                color="black",
                linewidth=1.2,
            )
    axes.plot(
        *places.T,
        "o",
        markersize=13,
        markerfacecolor="white",
        markeredgecolor="black",
        markeredgewidth=1.3,
    )
    for centre, kind in labels:
        axes.text(centre, -0.65, kind, ha="center", va="center")
    axes.set(xlim=(-0.5, x - 0.9), ylim=(-0.9, height - 0.9), aspect="equal")
    axes.set_title(f"Dynkin diagram: {canvas.literal(algebra.levi_factor, 24)}", fontsize=10)
    axes.set_axis_off()
    return drawing


def subalgebras(result: Result) -> Figure:
    searches = Evidence.read(result.evidence).survey or []
    kinds = Counter(
        (item.dimension, item.algebra.name, item.algebra.radical_dimension == item.dimension)
        for item in result.subalgebras
    )
    labels = {kind: kind[1] + f" ({count}×)" * (count > 1) for kind, count in kinds.items()}
    widest = max(Counter(dimension for dimension, _, _ in kinds).values())
    pitch = max(1.1, 0.085 * max(map(len, labels.values())) + 0.35)
    drawing = canvas.figure(max(pitch * widest + 1.0, 4.6), 0.42 * len(searches) + 0.6)
    axes = drawing.add_subplot()
    for search in searches:
        k = search.dimension
        for i, kind in enumerate(kind for kind in kinds if kind[0] == k):
            solvable = kind[2]
            box = {
                "boxstyle": "round,pad=0.35",
                "facecolor": "#fbe3d5" if solvable else "#d6e6f4",
                "edgecolor": "none",
            }
            axes.text(i + 0.5, k, labels[kind], ha="center", va="center", fontsize=9, bbox=box)
        if not search.kinds:
            axes.text(
                0.1,
                k,
                f"none found in {search.restarts} restarts",
                va="center",
                fontsize=9,
                color=canvas.GREY,
            )
    axes.set(
        xlim=(0, widest),
        ylim=(0.4, len(searches) + 0.6),
        ylabel="dimension",
        xticks=[],
        yticks=range(1, len(searches) + 1),
    )
    axes.set_xlabel("kinds found (orange: solvable)")
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    return drawing
