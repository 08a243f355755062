"""Giving a Result its non-linear fields, and the subalgebras of either kind of generator."""

from liefinder.algebra.fields.basis import FieldBasis
from liefinder.algebra.fields.subalgebras import Representation
from liefinder.algebra.subalgebras import MAX_SURVEY, Searcher
from liefinder.monitor import Monitor
from liefinder.records import Arrays, Evidence, Survey
from liefinder.results import Result
from liefinder.results.storage import plain
from liefinder.settings import Settings


def give_fields(
    result: Result, fields: FieldBasis, accuracy: float, settings: Settings, monitor: Monitor
) -> None:
    own = Arrays(errors=fields.errors, coefficients=fields.coefficients, brackets=fields.constants)
    result.arrays |= own.as_dict()
    result.evidence["accuracy"] = float(accuracy)
    result.dimension, result.algebra = len(fields.coefficients), fields.algebra
    if settings.subalgebras and fields.algebra.killing_signature:
        matrices = Representation(fields, accuracy)
        searcher = Searcher(matrices.presentation, settings.seed, settings.search_restarts)
        give_subalgebras(result, searcher, monitor)
        for listed in (result.subalgebras, result.ideals, result.cartan_subalgebras):
            listed[:] = map(matrices.as_fields, listed)


def give_subalgebras(result: Result, searcher: Searcher, monitor: Monitor) -> None:
    result.ideals, result.cartan_subalgebras = searcher.ideals(), [searcher.cartan_subalgebra()]
    if result.dimension > MAX_SURVEY:
        result.warnings.append(
            f"Subalgebras are surveyed for up to {MAX_SURVEY} generators, so only the ideals and a "
            "Cartan subalgebra are given. Search one dimension at a time with n_generators."
        )
        return
    searches = searcher.survey(
        lambda done, total: monitor.progress("Surveying subalgebras", done, total)
    )
    result.subalgebras = [item for search in searches for item in search.found]
    if crowded := [str(search.dimension) for search in searches if search.truncated]:
        result.warnings.append(
            f"There are too many kinds of subalgebra of dimension {', '.join(crowded)} to list "
            "them all, so the sparsest are given, and larger ones may be missing too."
        )
    survey = [
        Survey(s.dimension, len(s.found), s.restarts, s.succeeded, s.best_residual)
        for s in searches
    ]
    result.evidence |= plain(Evidence(survey=survey).as_dict())
