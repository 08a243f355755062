"""What is wrong, and what to ask next, in the terms of whoever asked."""

import re
import shlex
from typing import Any

from liefinder.evidence.outcome import LOOK_FURTHER
from liefinder.records import Evidence
from liefinder.report.notation import counted, printable
from liefinder.results import Result
from liefinder.settings.keywords import as_keywords

_FEATURES = "oracle.features"
_SINGULAR = {
    " are nearly symmetries": " is nearly a symmetry",
    " are": " is",
    " fit": " fits",
    " hold": " holds",
}


def warnings(result: Result) -> list[str]:
    return [_tidy(text) for text in result.warnings if not _is_advice(text)]


def next_steps(result: Result) -> list[tuple[str, str]]:
    """Sentences, each with the command that asks its question, or with "".

    A question that was tried, and found something, leaves the untried ones out.
    """
    tried = [_tried(result, **each) for each in Evidence.read(result.evidence).further or ()]
    rest = [text for text in result.warnings if not (tried and text.startswith(LOOK_FURTHER))]
    return tried + [(_tidy(text), "") for text in rest if _is_advice(text)]


def _is_advice(warning: str) -> bool:
    """Whether it only says how to ask for more, and not that something is wrong."""
    return warning.startswith(LOOK_FURTHER) or ". To accept that much, " in warning


def _tidy(text: str) -> str:
    """Settle each "(s)" by the number before it."""

    def singular(match: re.Match[str]) -> str:
        return f"1 {match[1]}{_SINGULAR[match[2]] if match[2] else ''}"

    text = re.sub(rf"(?<![\d,.])1 ([a-z ]+?)\(s\)({'|'.join(_SINGULAR)})?", singular, text)
    return re.sub(r"(\d [a-z ]+?)\(s\)", r"\1s", printable(text))


def _tried(
    result: Result, keys: dict[str, Any], dimension: int, algebra: str | None
) -> tuple[str, str]:
    name = f": {algebra}" if algebra and algebra[0] != "R" else ""
    finding = f"{'are' if dimension > 1 else 'is'} {counted(dimension, 'generator')}{name}."
    if "action.blocks" in keys:
        sentence = f"The columns are named like {keys['action.blocks']} vectors."
        sentence += f" Read so, there {finding}" * bool(dimension)
    else:
        sentence = f"With translations, there {finding}"
    if "command" in result.run:
        overrides = [f"{key}={_for_hydra(value)}" for key, value in keys.items()]
        return sentence, printable(f"{_short(result.run['command'])} {shlex.join(overrides)}")
    keywords = [as_keywords(f"{key}={value}") for key, value in keys.items() if key != _FEATURES]
    columns = f" with the columns {keys[_FEATURES]}" if _FEATURES in keys else ""
    return sentence, printable(f"pass {', '.join(keywords)}{columns}")


def _short(command: str) -> str:
    """With a plain file or formula as the bare argument that it may have been typed as."""
    command = re.sub(r"oracle=table oracle\.path=([\w/.-]+\.\w+)(?= |$)", r"\1", command)
    formula = r"""oracle=formula 'oracle\.formula=("[\w .,()]*[-+*/^][-+*/^\w .,()]*")'"""
    return re.sub(formula, r"\1", command)


def _for_hydra(value: Any) -> str:
    return f"[{','.join(value)}]" if isinstance(value, list) else str(value).lower()
