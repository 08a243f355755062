"""The command line's keys as Python's keywords.

Messages name keys, such as action.affine=true. For a caller in Python they are rewritten to name
the keyword, such as affine=True.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from liefinder.errors import InputError

_ACTION = ("blocks", "affine", "complex", "fixed", "scaling", "within", "degree", "functions")
# The keys behind the keywords that are named by their last part.
KEYS = {
    "project": "model.project",
    **{name: f"action.{name}" for name in _ACTION},
    **{name: f"oracle.{name}" for name in ("surface", "constants", "angles")},
}
_KEYWORDS = {
    **{key: name for name, key in KEYS.items()},
    **{f"oracle.{name}": name for name in ("variables", "dim", "gradients", "time", "trajectory")},
    **{name: name for name in ("symmetry", "model", "discrete", "subalgebras", "variables")},
    "oracle.label": "y",
    "oracle.features": "x",
}
_KEY = re.compile(
    r"""(?<![\w."'/])
    (?P<key>(?:action|oracle|model|data|surrogate|constraint|trainer)(?:\.[a-z_]+)*
        |symmetry|discrete|subalgebras|variables)
    (?:=(?P<value>\[[^\]'"]*\]|[\w+-]+(?:\.\d+(?:e[+-]?\d+)?)?))?
    (?![\w(])""",
    re.VERBOSE,
)


def as_keywords(message: str) -> str:
    return _KEY.sub(_as_keyword, message)


@contextmanager
def with_keywords() -> Iterator[None]:
    """Rewrite the message of any bad input."""
    try:
        yield
    except InputError as error:
        error.args = (as_keywords(str(error)),)
        raise


def _as_keyword(match: re.Match[str]) -> str:
    key, value = match["key"], match["value"]
    if value is None:
        return f"`{_KEYWORDS[key]}`" if key in _KEYWORDS and "." in key else key
    if key == "oracle.features":
        return f"the columns {_literal(value)}"
    if key in _KEYWORDS:
        return f"{_KEYWORDS[key]}={_literal(value)}"
    return f'options={{"{key}": {_literal(value)}}}'


def _literal(value: str) -> str:
    if value.startswith("["):
        return f"[{', '.join(_literal(item.strip()) for item in value[1:-1].split(','))}]"
    if re.fullmatch(r"[+-]?\d[\d.e+-]*|True|False|None|\.\.\.|", value):
        return value
    return {"true": "True", "false": "False", "null": "None"}.get(value, f'"{value}"')
