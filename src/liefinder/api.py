"""The Python calls. They write no files, need no Hydra, and leave global state alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from liefinder import pipeline, results, settings
from liefinder.algebra.identify import present
from liefinder.algebra.subalgebras import Searcher, Subalgebra
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.callable import function_oracle
from liefinder.oracles.formula import Equation, formula_oracle, is_formula
from liefinder.report.progress import ProgressBar
from liefinder.settings import Settings
from liefinder.settings.keywords import KEYS, as_keywords, with_keywords
from liefinder.tables.table import Table, table_from_python

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMMAND_LINE = ("oracle", "logger", "sweep", "figures", "ckpt_path")


class Result(results.Result):
    """What a run found. Print it for a summary; a notebook shows it with its main figure.

    Attributes
    ----------
    status : {"found", "not_found", "inconclusive"}
        "not_found" says that none of the candidates is a symmetry, or that a search for a
        subalgebra ended without one. "inconclusive" claims nothing.
    dimension : int
        The number of generators, N. It is 0 unless they were found.
    generators : array (N, d, d)
        Matrices in the user's units. With translations they have one more row and column. For
        non-linear fields it is empty: use `field`, `flow` or `coefficients`.
    algebra : Algebra or None
        The name and the structure of the algebra that they span.
    invariants : list of str
        Independent quantities that they keep, as formulas. `invariants.complete` says whether
        these tell all orbits apart.
    ladder : list of Rung
        Closed algebras from the best kept to the most broken, whatever the status. Each has its
        `algebra`, `generators`, `invariants`, `breaking` and `standing`.
    conserved : list of str
        For symmetry="conservation" or "hamiltonian": independent formulas, the best kept first,
        whatever the status. It has their `drifts` and `standings`.
    projection : callable or None
        With model.project: what makes the learned fields tangent. A loaded result has none.
    full_dimension : int, inf or None
        For symmetry="equation": the dimension of all the point symmetries, if it is known.
    group : Group or None
        With discrete=True: the finite group, with its `order`, `name` and `elements`.
    warnings : list of str
        Why the result is inconclusive, and anything else that the user should know.
    unused : array (k, n)
        The directions that the oracle ignores.
    core : Core or None
        The algebra that is left when those directions are divided out.
    subalgebras, ideals, cartan_subalgebras : list of Subalgebra
        Filled with subalgebras=True.
    features : list of str
        The features' names, in the order of the generators' rows.
    oracle, model, symmetry : str
        What was examined, by which model, and for which kind of symmetry.
    action : Layout
        How a generator acts on a row: its `blocks`, `affine`, `complex` and `fixed`.
    loss : dict
        The terms of the paper's loss for these generators.
    evidence : dict
        The measurements behind the status, such as the generators' `accuracy` in radians.
    arrays : dict
        Further arrays, such as the `errors` of the generators and the `spectrum` of defects.
    run : dict
        The seed and the time taken. Two results are equal if all but this is.

    Examples
    --------
    >>> from liefinder import discover
    >>> result = discover("x^2 + y^2 + z^2 + 0.01*z^4")
    >>> list(result.invariants)
    ['z', 'x**2 + y**2']
    >>> [(rung.algebra.name, rung.standing) for rung in result.ladder]
    [('so(2)', 'supported'), ('so(3)', 'rejected')]
    """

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


@with_keywords()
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
    functions: Any = None,
    angles: Sequence[str | int] | str | int | None = None,
    surface: Any = None,
    constants: Mapping[Any, Any] | None = None,
    discrete: bool | None = None,
    project: bool | None = None,
    seed: int | None = None,
    subalgebras: bool | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of a function or a formula.

    An argument that is left as None takes the command line's default.

    Parameters
    ----------
    f : callable, str or SymPy expression
        A function from points (m, dim) to values (m,) or (m, k), in NumPy or torch; a model with
        `predict`; or a formula such as "x*y - z^2".
    dim : int, optional
        The number of features. A formula, `points` or `variables` give it too.
    points : array (m, dim), optional
        Where to examine the function. By default the points are Gaussian, at sizes that suit it.
    inputs : tensor, tuple or dict, optional
        A batch for the `nn.Module` `f`. The features are then the module's weights.
    variables : list of str, optional
        The features' names, in the order of the generators' rows and columns.
    model : {"direct", "shallow", "outputs", "deep", "finite"}, default "direct"
        "direct" solves a linear problem. The others train, and "deep" finds non-linear fields.
    n_generators : int or "auto", default "auto"
        Ask for a closed algebra of this size, and not for all the symmetries.
    symmetry : str, default "invariance"
        With "invariance" the outputs stay as they are, and with "equivariance" they move by a
        matrix of their own. With "dynamics" they are velocities. "conservation" finds what such
        velocities keep, and "hamiltonian" what H(q, p) keeps. With "equation", `f` is a
        differential equation.
    blocks : int, default 1
        The features are this many consecutive vectors, and one matrix moves them all.
    affine : bool, default False
        Seek translations too.
    complex : bool, default False
        The features are complex numbers.
    fixed : list of str or int, optional
        Features that do not move, such as masses and couplings.
    scaling : bool, default False
        Seek only rescalings of each feature, as dimensional analysis does.
    within : str or array (k, d, d), optional
        Seek only generators in this algebra, such as "sp(4,R)".
    degree : int, optional
        Seek polynomial vector fields up to this degree, in place of matrices.
    functions : list of str, optional
        For conserved quantities and equations: functions that may stand beside the monomials.
    angles : list of str or int, optional
        Features that are angles in radians.
    surface : str, list of str or callable, optional
        Equations that the points satisfy, such as "x^2 + y^2 = 1".
    constants : dict, optional
        Numbers for names in the formula, such as {"c": 3e8}.
    discrete : bool, default False
        Also find the finite group, or the components of a continuous one.
    project : bool, default False
        For model="deep": remove from each field what crosses the oracle's contours.
    seed : int, default 0
        Fixes every random choice.
    subalgebras : bool, default False
        Also list the kinds of subalgebra.
    options : dict, optional
        Other keys of the configuration, such as {"model.tolerance": 0.01}.
    progress : bool, default True
        Show a progress bar during a long run.

    Returns
    -------
    Result
        Print it for a summary. Look at its `status` before you use its generators.

    Raises
    ------
    InputError
        If the input is wrong. The message names the cause and the fix.

    Examples
    --------
    >>> from liefinder import discover
    >>> result = discover("t^2 - x^2 - y^2 - z^2")
    >>> result.status, result.dimension, result.algebra.name
    ('found', 6, 'so(1,3)')
    >>> discover(lambda x: (x**2).sum(axis=1), dim=3).algebra.name
    'so(3)'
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
        functions=functions,
        angles=angles,
        surface=surface,
        constants=constants,
        discrete=discrete,
        project=project,
        seed=seed,
        subalgebras=subalgebras,
    )
    return _run(oracle, chosen, progress, x)


@with_keywords()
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
    functions: Any = None,
    angles: Sequence[str | int] | str | int | None = None,
    surface: Any = None,
    constants: Mapping[Any, Any] | None = None,
    discrete: bool | None = None,
    project: bool | None = None,
    seed: int | None = None,
    subalgebras: bool | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of a table: of its labels, of its motion, or of the rows themselves.

    Parameters
    ----------
    x : array (m, n) or DataFrame
        The features, with a row for each point. If it is a DataFrame, the next four arguments
        may be the names of its columns.
    y : array (m,) or (m, k), optional
        The labels. With symmetry="dynamics" they are the velocities. With "distribution" there
        are none.
    gradients : array (m, n), optional
        The label's gradients, of either sign, as forces are. With them no surrogate is fitted.
    time, trajectory : array (m,), optional
        In place of velocities: each row's time, and its trajectory's name.
    symmetry : str, default "invariance"
        As in `discover`. "distribution" asks which motions leave the rows' distribution as it is.
    model, n_generators, blocks, affine, complex, fixed, scaling, within, degree : optional
        As in `discover`.
    functions, angles, surface, constants, discrete, project : optional
        As in `discover`.
    seed, subalgebras, options, progress : optional
        As in `discover`.

    Returns
    -------
    Result
        If the rows do not settle the question, its status is "inconclusive". Its `ladder` then
        holds the nearest algebras, each with what the rows say of it.

    Examples
    --------
    >>> import numpy as np
    >>> from liefinder import discover_table
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(500, 2))
    >>> y = np.exp(-(x**2).sum(axis=1)) + 0.005 * rng.normal(size=500)
    >>> discover_table(x, y).algebra.name
    'so(2)'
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
        functions=functions,
        angles=angles,
        surface=surface,
        constants=constants,
        discrete=discrete,
        project=project,
        seed=seed,
        subalgebras=subalgebras,
    )
    task = Settings.of(chosen).surrogate.task
    return _run(table_from_python(x, y, gradients, task, time, trajectory), chosen, progress)


def subalgebras(
    generators: ArrayLike, *, accuracy: float | None = None, seed: int = 0
) -> list[Subalgebra]:
    """List the kinds of subalgebra of a matrix algebra, from the smallest dimension up.

    Parameters
    ----------
    generators : array (N, d, d)
        Matrices that span a real Lie algebra.
    accuracy : float, optional
        Their error in radians. By default it is measured by their failure to close.
    seed : int, default 0
        Fixes the random restarts of the search.

    Returns
    -------
    list of Subalgebra

    Examples
    --------
    >>> from liefinder import discover, subalgebras
    >>> rotations = discover("x^2 + y^2 + z^2").generators
    >>> [kind.algebra.name for kind in subalgebras(rotations)]
    ['so(2)', 'so(3)']
    """
    restarts = Settings.of(_configured(None, seed=seed)).search_restarts
    searcher = Searcher(present(generators, accuracy, any_units=True), seed, restarts)
    return [item for search in searcher.survey() for item in search.found]


def load(run_directory: str | Path) -> Result:
    """Open a result that a run, or `Result.save`, wrote in this release or an earlier one.

    Parameters
    ----------
    run_directory : str or Path
        The folder that holds result.json.

    Returns
    -------
    Result

    Examples
    --------
    >>> from liefinder import discover, load
    >>> discover("x*y").save("squeeze")
    >>> load("squeeze").algebra.name
    'so(1,1)'
    """
    return Result.load(run_directory)


def posed(f: Any, **keywords: Any) -> pipeline.Posed:
    """What `discover` would hand to a model, for one that its user trains."""
    oracle, chosen, x = _request(f, **keywords)
    return pipeline.pose(cast("Oracle", oracle), Settings.of(chosen), pipeline.Workspace(), x)


def public(result: results.Result) -> Result:
    """The same result, with the ways to look at it, and with keywords in its warnings."""
    parts = {part.name: getattr(result, part.name) for part in fields(result)}
    return Result(**parts | {"warnings": list(map(as_keywords, result.warnings))})


def _request(
    f: Any,
    dim: int | None = None,
    points: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    complex: bool | None = None,
    inputs: Any = None,
    **keywords: Any,
) -> tuple[Oracle | Equation, settings.Config, Array | None]:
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
    given = {KEYS.get(name, name): value for name, value in keywords.items() if value is not None}
    overrides = dict(options or {}) | given
    for key in overrides:
        if key.split(".")[0] in _COMMAND_LINE and key not in KEYS.values():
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


def _oracle(
    f: Any, dim: int | None, variables: Sequence[str] | None, chosen: Settings
) -> Oracle | Equation:
    if is_formula(f) and chosen.symmetry == "equation":
        return Equation.of(f, variables)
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
    subject: Oracle | Table | Equation,
    chosen: settings.Config,
    progress: bool,
    points: Array | None = None,
) -> Result:
    with ProgressBar(progress) as monitor:
        return public(pipeline.run(subject, chosen, pipeline.Workspace(monitor), points))
