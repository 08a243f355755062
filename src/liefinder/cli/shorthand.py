"""`liefinder FILE` and `liefinder "FORMULA"`, spelled out as Hydra's overrides."""

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from liefinder import settings
from liefinder.errors import InputError

_WITH_VALUE = (
    *("-c", "--cfg", "-p", "--package", "-i", "--info", "--experimental-rerun"),
    *("-cp", "--config-path", "-cn", "--config-name", "-cd", "--config-dir"),
)
_FLAG = re.compile(r"--.*|-(h|m|r|sc|c|p|i|cp|cn|cd)(=.*)?", re.DOTALL)
_OVERRIDE = re.compile(r"[+]{0,2}(?P<key>[\w./@$-]+)=.*|~[\w./@$-]+(=.*)?", re.DOTALL)
_TARGET = re.compile(r".+\.py:[\w.]+|[\w.]+:[\w.]+")
_FILE_NAME = re.compile(r"[^()*+^=]*\.[A-Za-z]\w*")


def spelled_out(arguments: Sequence[str]) -> list[str]:
    """Every form that Hydra reads stays as it is."""
    equation = "symmetry=equation" in arguments
    bare = [
        i
        for i, argument in enumerate(arguments)
        if not (i and arguments[i - 1] in _WITH_VALUE) and not _is_hydras(argument, equation)
    ]
    if not bare or any(argument.startswith("oracle=") for argument in arguments):
        return list(arguments)
    if len(bare) > 1:
        given = " and ".join(repr(arguments[i][:40]) for i in bare[:2])
        raise InputError(
            f"Give one file or formula, not {given}. Put a formula in quotes, and write any other "
            "argument as KEY=VALUE."
        )
    return [*arguments[: bare[0]], *_overrides(arguments[bare[0]]), *arguments[bare[0] + 1 :]]


def _is_hydras(argument: str, equation: bool) -> bool:
    """dx/dt=v and, where an equation is asked for, u_t=u_xx only look like overrides."""
    if _FLAG.fullmatch(argument):
        return True
    if _is_file(argument) or not (override := _OVERRIDE.fullmatch(argument)):
        return False
    key = override["key"] or ""
    derivative = re.fullmatch(r"d\w+/dt", key) or (equation and re.fullmatch(r"\w+_\w+", key))
    return not derivative or key in settings.keys(settings.compose({}))


def _overrides(text: str) -> list[str]:
    # Hydra would take ${...} for an interpolation, even in quotes.
    quoted = QuotedString(re.sub(r"(\\*)\$\{", r"\1\1\\${", text), Quote.double).with_quotes()
    quoted = text if re.fullmatch(r"[A-Za-z/.][\w/.-]*\.[a-z]+", text, re.ASCII) else quoted
    if _is_file(text) or (_FILE_NAME.fullmatch(text) and not _TARGET.fullmatch(text)):
        return ["oracle=table", f"oracle.path={quoted}"]
    if _TARGET.fullmatch(text):
        return ["oracle=callable", f"oracle.target={quoted}"]
    if text.isidentifier():
        raise InputError(
            f"There is no file {text}. Write a setting as KEY=VALUE, such as oracle=lorentz. "
            "--help lists the questions that can be asked."
        )
    return ["oracle=formula", f"oracle.formula={quoted}"]


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:  # a long formula is no possible name
        return False
