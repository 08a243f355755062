"""Text as people paste it, cut into numbers, names and symbols."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from liefinder.errors import InputError

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:j\b)?")
_NAME = re.compile(r"[^\W\d]\w*")
_LIBRARY = re.compile(
    r"(?:(?:np|numpy|jnp|c?math|Math|torch|tf|sp|sym|sympy|scipy|special|mp|mpmath)\.|std::)+"
    r"(?=[A-Za-z])"
)
_LIBRARY_CONSTANTS = {"pi": "3.141592653589793", "e": "2.718281828459045", "i": "1j"}
_SYMBOL = re.compile(r"\*\*|\.[*/^]|[<>=!:]=|//|\S")
_SAME_SYMBOL = {"**": "^", ".^": "^", ".*": "*", "./": "/", ":=": "=", "≤": "<=", "≥": ">="}
_LOOK_ALIKES = {
    "-": "−–—‐‑‒﹣",
    "*": "×·⋅∗∙•✕⨯\N{INVISIBLE TIMES}",
    "/": "÷∕⁄",
    "^": "ˆ",
    " ": "\N{ZERO WIDTH SPACE}\N{WORD JOINER}\N{FUNCTION APPLICATION}\ufeff",
}
_PLAIN = {ord(sign): plain for plain, signs in _LOOK_ALIKES.items() for sign in signs}
# The full-width forms of ASCII, from East Asian keyboards.
_PLAIN |= {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~") + 1)}
_EXPONENT = re.compile(r"([+−]?)([0-9]+|[^\W\d])")


@dataclass(frozen=True)
class Token:
    """`start` and `end` are its place in the text as it was given."""

    kind: Literal["number", "name", "symbol", "end"]
    text: str
    start: int
    end: int


def tokenise(text: str) -> list[Token]:
    """The tokens, and one that marks the end."""
    text = text.translate(_PLAIN).rstrip().removesuffix(";")
    tokens: list[Token] = []
    start = 0
    while start < len(text):
        if text[start].isspace():
            start += 1
            continue
        tokens += _tokens_at(text, start)
        start = tokens[-1].end
    return [*tokens, Token("end", "", len(text), len(text))]


def plain_name(name: str) -> str:
    """A name without its typography: the italic 𝑥 is x, x₁ is x1, and the micro sign is μ."""
    return unicodedata.normalize("NFKC", name)


def _tokens_at(text: str, start: int) -> Iterator[Token]:
    if _is("<super>", text[start]):
        yield from _superscript(text, start)
    elif _is("<fraction>", text[start]):
        top, _, bottom = plain_name(text[start]).partition("⁄")
        yield from _spelled(f"({top}/{bottom})", start, start + 1)
    elif number := _NUMBER.match(text, start):
        yield Token("number", number[0], start, number.end())
    elif library := _LIBRARY.match(text, start):
        yield _from_library(text, start, library.end())
    elif text[start].isalpha() or text[start] == "_":
        name = _name_at(text, start)
        yield Token("name", name, start, start + len(name))
    else:
        symbol = _SYMBOL.match(text, start)
        assert symbol is not None
        yield Token("symbol", _SAME_SYMBOL.get(symbol[0], symbol[0]), start, symbol.end())


def _is(tag: str, character: str) -> bool:
    return unicodedata.decomposition(character).startswith(tag)


def _name_at(text: str, start: int) -> str:
    """Python counts ² and ½ among the characters of a word, but here they end one."""
    word = _NAME.match(text, start)
    assert word is not None
    ends = (i for i, c in enumerate(word[0]) if _is("<super>", c) or _is("<fraction>", c))
    return word[0][: next(ends, None)]


def _from_library(text: str, start: int, name_start: int) -> Token:
    """np.sqrt is sqrt, and np.e a number."""
    name = _name_at(text, name_start)
    end = name_start + len(name)
    if name.lower() in _LIBRARY_CONSTANTS:
        return Token("number", _LIBRARY_CONSTANTS[name.lower()], start, end)
    if not text[end:].lstrip().startswith("("):
        raise InputError(f"The formula has {text[start:end]}, which is not known. Write its value.")
    return Token("name", name, start, end)


def _superscript(text: str, start: int) -> Iterator[Token]:
    end = start
    while end < len(text) and _is("<super>", text[end]):
        end += 1
    exponent = _EXPONENT.fullmatch(plain_name(text[start:end]))
    if not exponent:
        raise InputError(
            f"The superscript {text[start:end][:20]} can be read in more than one way. Write it as "
            "^(...)."
        )
    return _spelled(f"^({exponent[0]})", start, end)


def _spelled(spelling: str, start: int, end: int) -> Iterator[Token]:
    return (Token(token.kind, token.text, start, end) for token in tokenise(spelling)[:-1])
