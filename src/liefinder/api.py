"""The Python calls. They write no files, need no Hydra, and leave global state alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from liefinder import pipeline, results, settings
from liefinder.algebra.identify import present
from liefinder.algebra.subalgebras import Searcher, Subalgebra
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.callable import function_oracle
from liefinder.oracles.formula import formula_oracle, is_formula
from liefinder.report.progress import ProgressBar
from liefinder.settings import Settings
from liefinder.tables.table import Table, table_from_python

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The keys behind the keywords that are named by their last part.
_KEYS = {
    **{
        name: f"action.{name}"
        for name in ("blocks", "affine", "complex", "fixed", "scaling", "within", "degree")
    },
    **{name: f"oracle.{name}" for name in ("surface", "constants")},
}
_COMMAND_LINE = ("oracle", "logger", "sweep", "figures", "ckpt_path")


class Result(results.Result):
    """What a run found, with the ways to look at it. See docs/results.md for the attributes."""

    def plot(self) -> dict[str, Figure]:
        """The figures that suit this result, by name; a notebook shows them all."""
        from liefinder.report.figures import Figures, draw

        return Figures({name: figure for name, _, figure in draw(self)})

    def to_latex(self) -> str:
        """The generators as vector fields, and their brackets, in an align* environment."""
        from liefinder.report.export import latex

        return latex(self)

    def to_sympy(self) -> list[Any]:
        """The generators as SymPy matrices, exact where the measured error allows.

        A polynomial field is the column of its components.
        """
        from liefinder.report.export import sympy_matrices

        return sympy_matrices(self)

    def to_html(self) -> str:
        """The self-contained report."""
        from liefinder.report.page import run_page

        return run_page(self)

    def __str__(self) -> str:
        from liefinder.report.terminal import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from liefinder.report.page import notebook_view

        return notebook_view(self)


def discover(
    f: Any,
    dim: int | None = None,
    *,
    points: ArrayLike | None = None,
    inputs: Any = None,
    variables: Sequence[str] | None = None,
    model: str | None = None,
    n_generators: int | str | None = None,
    symmetry: str | None = None,
    blocks: int | None = None,
    affine: bool | None = None,
    complex: bool | None = None,
    fixed: Sequence[str | int] | str | int | None = None,
    scaling: bool | None = None,
    within: Any = None,
    degree: int | None = None,
    surface: Any = None,
    constants: Mapping[Any, Any] | None = None,
    discrete: bool | None = None,
    seed: int | None = None,
    subalgebras: bool | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of a function from (m, dim) to (m,) or (m, k), or of a formula.

    `f` may use NumPy or torch, or be a model with `predict`. It is sampled at Gaussian points, or
    at `points` (m, dim). `options` sets any key of the command line, as {"model.steps": 500}.
    `fixed`, `scaling`, `within`, `degree` and `surface` say what may move: see docs/actions.md.
    `discrete` also finds the finite group: see docs/groups.md.
    With `inputs`, a batch for the nn.Module `f`, the features are the module's weights.
    An argument left as None takes the command line's default.
    """
    oracle, chosen, x = _request(
        f,
        dim,
        points,
        variables,
        options,
        inputs=inputs,
        model=model,
        n_generators=n_generators,
        symmetry=symmetry,
        blocks=blocks,
        affine=affine,
        complex=complex,
        fixed=fixed,
        scaling=scaling,
        within=within,
        degree=degree,
        surface=surface,
        constants=constants,
        discrete=discrete,
        seed=seed,
        subalgebras=subalgebras,
    )
    return _run(oracle, chosen, progress, x)


def discover_table(
    x: Any,
    y: Any = None,
    gradients: Any = None,
    *,
    time: Any = None,
    trajectory: Any = None,
    model: str | None = None,
    n_generators: int | str | None = None,
    symmetry: str | None = None,
    blocks: int | None = None,
    affine: bool | None = None,
    complex: bool | None = None,
    fixed: Sequence[str | int] | str | int | None = None,
    scaling: bool | None = None,
    within: Any = None,
    degree: int | None = None,
    surface: Any = None,
    constants: Mapping[Any, Any] | None = None,
    discrete: bool | None = None,
    seed: int | None = None,
    subalgebras: bool | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of labels `y`, (m,) or (m, k), at the features `x` (m, n).

    `gradients` (m, n), of either sign, replace the fitted surrogate. If `x` is a DataFrame, `y`
    and `gradients` may name its columns. The other arguments are those of `discover`.

    With symmetry="distribution" there is no label. With symmetry="dynamics" the label is the
    velocities, or else `time` and `trajectory` give each row's time and its trajectory's name.
    """
    chosen = _configured(
        options,
        model=model,
        n_generators=n_generators,
        symmetry=symmetry,
        blocks=blocks,
        affine=affine,
        complex=complex,
        fixed=fixed,
        scaling=scaling,
        within=within,
        degree=degree,
        surface=surface,
        constants=constants,
        discrete=discrete,
        seed=seed,
        subalgebras=subalgebras,
    )
    task = Settings.of(chosen).surrogate.task
    return _run(table_from_python(x, y, gradients, task, time, trajectory), chosen, progress)


def subalgebras(
    generators: ArrayLike, *, accuracy: float | None = None, seed: int = 0
) -> list[Subalgebra]:
    """The kinds of subalgebra of the algebra that `generators` (N, d, d) span, by dimension."""
    restarts = Settings.of(_configured(None, seed=seed)).search_restarts
    searcher = Searcher(present(generators, accuracy, any_units=True), seed, restarts)
    return [item for search in searcher.survey() for item in search.found]


def load(run_directory: str | Path) -> Result:
    """The result that a run saved."""
    return Result.load(run_directory)


def posed(f: Any, **keywords: Any) -> pipeline.Posed:
    """What `discover` would hand to a model, for one that its user trains."""
    oracle, chosen, x = _request(f, **keywords)
    return pipeline.pose(oracle, Settings.of(chosen), pipeline.Workspace(), x)


def public(result: results.Result) -> Result:
    """The same result, with the ways to look at it."""
    return Result(**{part.name: getattr(result, part.name) for part in fields(result)})


def _request(
    f: Any,
    dim: int | None = None,
    points: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    complex: bool | None = None,
    inputs: Any = None,
    **keywords: Any,
) -> tuple[Oracle, settings.Config, Array | None]:
    """The arguments of `discover`, checked: the oracle, the settings and the user's points."""
    if variables is None and hasattr(points, "columns") and not is_formula(f):
        variables = [str(name) for name in points.columns]  # type: ignore[union-attr]
    x = None if points is None else _checked_points(points)
    if x is not None:
        if dim not in (None, x.shape[1]):
            raise InputError(
                f"dim={dim}, but the points have {x.shape[1]} features. Leave dim out."
            )
        if np.iscomplexobj(x) and complex is False:
            raise InputError("The points are complex. Leave out complex=False.")
        dim, complex = x.shape[1], True if np.iscomplexobj(x) else complex
    if dim is not None:
        settings.check({"dim": dim}, "oracle.")
    chosen = _configured(options, complex=complex, **keywords)
    if inputs is not None:
        return _weights(f, inputs, dim, variables), chosen, x
    return _oracle(f, dim, variables, Settings.of(chosen)), chosen, x


def _configured(options: Mapping[str, Any] | None, **keywords: Any) -> settings.Config:
    given = {_KEYS.get(name, name): value for name, value in keywords.items() if value is not None}
    overrides = dict(options or {}) | given
    for key in overrides:
        if key.split(".")[0] in _COMMAND_LINE and key not in _KEYS.values():
            raise InputError(f"The option {key!r} belongs to the command line. Remove it.")
    chosen = settings.compose(overrides)
    settings.check(chosen)
    return chosen


def _checked_points(points: Any) -> Array:
    x = np.asarray(points.detach().cpu() if hasattr(points, "detach") else points)
    if x.ndim != 2 or not x.size or x.dtype.kind not in "biufc":
        raise InputError(
            f"points must be numbers of shape (m, dim), not {x.dtype} of shape {x.shape}."
        )
    if not np.isfinite(x).all():
        raise InputError(
            f"Row {np.argmin(np.isfinite(x).all(axis=1))} of points is not finite. Remove such "
            "rows."
        )
    return x


def _oracle(f: Any, dim: int | None, variables: Sequence[str] | None, chosen: Settings) -> Oracle:
    if is_formula(f):
        shared = chosen.oracle
        oracle = formula_oracle(
            f, variables, chosen.action.blocks, shared.constants, shared.surface
        )
        if dim not in (None, len(oracle.features)):
            raise InputError(
                f"The formula has the variables {', '.join(oracle.features)}, not {dim}. List all "
                f"{dim} in variables=[...]."
            )
        return oracle
    return function_oracle(f, dim, variables)


def _weights(module: Any, inputs: Any, dim: int | None, variables: Sequence[str] | None) -> Oracle:
    from liefinder.oracles.weights import weights_oracle

    oracle = weights_oracle(module, inputs)
    if variables is not None or dim not in (None, len(oracle.features)):
        raise InputError(
            f"With inputs=, the features are the module's {len(oracle.features)} weights. Leave "
            "out dim and variables, and give any points with one column for each weight."
        )
    return oracle


def _run(
    subject: Oracle | Table, chosen: settings.Config, progress: bool, points: Array | None = None
) -> Result:
    with ProgressBar(progress) as monitor:
        return public(pipeline.run(subject, chosen, pipeline.Workspace(monitor), points))
