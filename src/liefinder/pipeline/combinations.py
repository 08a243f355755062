"""Settings that make no sense together, refused by name before any work is done."""

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.errors import InputError
from liefinder.oracles.base import Oracle
from liefinder.settings import Settings
from liefinder.tables.table import Table

# The questions whose candidates are a library of functions.
LIBRARY_QUESTIONS = ("conservation", "hamiltonian", "equation")
_LINEAR_MODELS = "model=direct, shallow or outputs"
_DISCRETE_WIDTH = 16  # each step towards a finite map costs the sixth power of this


def check_combination(subject: Oracle | Table, condition: Condition, settings: Settings) -> None:
    _check_subject(subject, condition)
    if settings.action.functions:
        raise InputError(
            "action.functions is for symmetry=conservation, hamiltonian or equation. For "
            "polynomial fields, set action.degree."
        )
    if settings.oracle.angles and getattr(subject, "complex", False):
        raise InputError("oracle.angles takes real features. Drop it, or the complex columns.")
    if settings.action.degree is not None:
        _check_degree(settings)
    if condition.name != "invariance":
        _check_model(f"symmetry={condition.name}", settings)
        if settings.model.node.get("difference") == "forward":
            raise InputError(
                "model.difference=forward compares an oracle's values, so it is for "
                f"symmetry=invariance. Drop it for symmetry={condition.name}."
            )


def check_library_question(subject: object, layout: Layout, settings: Settings) -> None:
    action, question = settings.action, f"symmetry={settings.symmetry}"
    others = {
        "a table": isinstance(subject, Table) and settings.symmetry != "conservation",
        f"model={settings.model.name}": settings.model.name != "direct",
        "action.blocks": (action.blocks or 1) > 1,
        "complex features": layout.complex,
        "action.scaling": action.scaling,
        "action.within": action.within is not None,
        "action.space": action.space is not None,
        "oracle.surface": settings.oracle.surface is not None,
        "discrete=true": settings.discrete,
        "n_generators": settings.n_generators != "auto",
        "a constraint": settings.constraint.name != "none",
        "subalgebras=true": settings.subalgebras and settings.symmetry == "conservation",
    }
    if clashes := [key for key, given in others.items() if given]:
        raise InputError(f"{question} does not go with {clashes[0]}. Drop one of them.")


def check_size(
    subject: Oracle | Table, action: Action, condition: Condition, settings: Settings
) -> None:
    """Past the dense solver's limit there is only the iterative one, or a short list to test."""
    if settings.model.name == "deep" and isinstance(subject, Oracle):
        return  # its fields are no matrices
    solver, listed = settings.model.node.get("solver"), action.restricted
    obstacles = {
        "a table": isinstance(subject, Table),
        f"model={settings.model.name}": settings.model.name != "direct",
        f"symmetry={condition.name}": not condition.matrix_free,
        "oracle.surface": settings.oracle.surface is not None,
        "action.degree": not action.layout.closes,
    }
    obstacle = next((name for name, present in obstacles.items() if present), None)
    if solver == "iterative" and (obstacle or listed):
        raise InputError(
            f"model.solver=iterative does not go with {obstacle or action.title}. Leave it at auto."
        )
    obstacle = obstacle or ("model.solver=dense" if solver == "dense" and not listed else None)
    if obstacle and action.layout.large:
        raise InputError(
            f"{action.layout.dimension} features in a vector are past the limit of 64 (35 if "
            f"complex) for {obstacle}. Use fewer, or group them with action.blocks. Only "
            "model=direct on a function takes more."
        )


def check_discrete(
    subject: Oracle | Table, layout: Layout, condition: Condition, settings: Settings
) -> None:
    """The finite maps are sought beside the full algebra of matrices, by the oracle's values."""
    _check_model("discrete=true", settings)
    conflicts = {
        "action.degree": settings.action.degree is not None,
        "n_generators": settings.n_generators != "auto",
        "a constraint": not settings.constraint.build().free,
    }
    for name, conflict in conflicts.items():
        if conflict:
            raise InputError(f"discrete=true does not go with {name}. Drop one of them.")
    if isinstance(subject, Table) and subject.y is None and condition.labelled:
        raise InputError(
            "discrete=true compares the label at far-apart rows, which gradients alone do not "
            "give. Set oracle.label as well."
        )
    if layout.width > _DISCRETE_WIDTH:
        raise InputError(
            f"discrete=true takes up to {_DISCRETE_WIDTH} real features in a vector, not "
            f"{layout.width}. Group them with action.blocks, or hold some with action.fixed."
        )


def _check_degree(settings: Settings) -> None:
    _check_model("action.degree", settings)
    others = {
        "discrete=true": settings.discrete,
        f"constraint={settings.constraint.name}": settings.constraint.name != "none",
        "basis=learned": settings.basis == "learned",
    }
    if clashes := [key for key, given in others.items() if given]:
        raise InputError(
            f"{clashes[0]} is for matrix generators, so it does not go with action.degree. Drop "
            "one of them."
        )


def _check_subject(subject: Oracle | Table, condition: Condition) -> None:
    labelled = isinstance(subject, Oracle) or subject.labelled
    if condition.labelled and not labelled:
        raise InputError(
            "A table needs a label or gradients. Set oracle.label to a column's name, or "
            "symmetry=distribution for the symmetries of the rows themselves."
        )
    if isinstance(subject, Table) and subject.blur is not None and condition.name != "dynamics":
        raise InputError(
            "A time column is for symmetry=dynamics or conservation. Set one, or drop the time."
        )
    if isinstance(subject, Oracle) and not condition.labelled:
        raise InputError(
            f"symmetry={condition.name} is about a table's rows, not a function. Use oracle=table "
            "or discover_table. For a density, ask for its invariance."
        )
    if labelled and not condition.labelled:
        raise InputError(
            f"symmetry={condition.name} takes no label and no gradients. To keep such a column's "
            "relation to the others, make it a feature and list it in action.fixed."
        )


def _check_model(key: str, settings: Settings) -> None:
    if settings.model.name in ("deep", "finite"):
        raise InputError(f"model={settings.model.name} does not take {key}. Use {_LINEAR_MODELS}.")
