"""Hydra's complaints about a command line, reworded to name the cause and the fix."""

import re
import sys
import traceback
from collections.abc import Sequence

from liefinder import settings
from liefinder.errors import InputError, unknown

_QUOTING = "Quote it twice, as in 'oracle.formula=\"sin(x) + y\"' or 'oracle.label=\"mass (GeV)\"'"


def explain(error: Exception, arguments: Sequence[str]) -> str:
    text = str(error)
    if match := re.search(r"Could not find '([\w/]+)/([^']*)'", text):
        listed = re.search(r"Available options in '[^']*':\n((?:\t.*\n)+)", text)
        choices = [name for name in (listed[1].split() if listed else ()) if name[0] != "_"]
        return str(unknown(match[1], match[2], choices))
    if match := re.search(r"Could not override '([^']*)'", text):
        return _unknown_option(match[1], arguments)
    if match := re.search(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{match[1]} holds several values. To sweep them add -m; for a list write [a,b]. If "
            f"it is one text: {_QUOTING}."
        )
    if override := getattr(error, "override", None):
        fix = _QUOTING if "=" in override else "Write it as KEY=VALUE"
        return f"Cannot read the argument {override[:200]!r}. {fix}."
    return text.strip().split("\n")[0] or repr(error.__cause__ or error).split("\\n")[0]


def refuse(message: str) -> int:
    """Say what is wrong with the input, and give the exit code for that."""
    print(f"liefinder: {message}", file=sys.stderr)
    return 2


def raised_in(error: BaseException, package: str) -> bool:
    """Whether the statement that raised `error` stands in this module or package."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return f"{frame.f_globals.get('__name__')}.".startswith(f"{package}.")


def _unknown_option(name: str, arguments: Sequence[str]) -> str:
    given = dict(argument.split("=", 1) for argument in arguments if "=" in argument)
    try:
        keys = settings.keys(
            settings.compose({g: given[g].split(",")[0] for g in settings.GROUPS if g in given})
        )
    except InputError:
        keys = []
    group = name.partition(".")[0]
    if misplaced := settings.misplaced(name):
        return str(misplaced)
    if meant := _with_its_group(name, keys):
        return f"Unknown option {name!r}. Did you mean {' or '.join(meant)}?"
    if group == "trainer":
        return f"Unknown option {name!r}. To hand it to Lightning's Trainer, write +{name}=..."
    near = [key for key in keys if key.startswith(f"{group}.")]
    return str(
        unknown(
            "option",
            name,
            near
            or [
                *settings.GROUPS,
                "experiment",
                *(k for k in keys if k.partition(".")[0] not in settings.GROUPS),
            ],
        )
    )


def _with_its_group(name: str, keys: Sequence[str]) -> list[str]:
    """The keys that end in a bare name, among the job's own and those of any other choice."""
    if "." in name:
        return []
    own = [key for key in keys if key.endswith(f".{name}")]
    others = (f"{group}.{name}" for group in settings.GROUPS)
    return sorted({*own, *(key for key in others if settings.misplaced(key))})
