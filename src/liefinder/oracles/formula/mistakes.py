"""What the writer of a formula may have meant: causes for refusals, and warnings about names."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from liefinder.errors import InputError
from liefinder.oracles.formula.operations import FUNCTIONS
from liefinder.oracles.formula.tokens import Token, plain_name

_CAUSES = {
    "\\ $ { }": "LaTeX is not read. Write a/b for a fraction, and group with ( )",
    "| ‖": "Write an absolute value as abs(x), and a length as hypot(x, y, z)",
    "!": "Write a factorial as gamma(x + 1)",
    "% //": "Write a remainder or a whole quotient with floor(x/y)",
    "== != ≠": "The comparisons are <, <=, > and >=",
    "& ∧ ~": "Join conditions with *, as in (0 < x)*(x < 1)",
    "= ≈ ≡ ∝ →": "Only a name may stand before a single =, as in E = m*c^2",
    "@": "There are no matrix products. Write out the components",
    ".": "A dot is not read as a product or an attribute. Write x*y, or a function such as re(x)",
    "' ′ ″ \" ’": "A name cannot have a prime or a quote. Write it as xp or x_prime",
    "°": "Angles are in radians. Write *pi/180 for degrees",
    "± ∓": "Choose one sign, or give both formulas with a comma between them",
    "∑ ∏ ∫ ∂ ∇": "Sums, integrals and derivatives are not worked out. Write their result",
    ";": "Put commas between several formulas",
    ": ?": "Give the expression alone, and write a choice as where(condition, a, b)",
    "#": "Leave the comment out",
    "[": "Square brackets hold a list of formulas. Group with ( )",
    ",": "Commas part whole formulas or a function's arguments, and cannot stand in a group",
    ")": "This bracket closes nothing, or too early",
}
_CAUSE_OF = {symbol: cause for symbols, cause in _CAUSES.items() for symbol in symbols.split()}
# Cyrillic and Greek letters that are drawn as Latin ones.
_AS_DRAWN = str.maketrans("аеорсухАВЕКМНОРСТХοΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxABEKMHOPCTXoABEZHIKMNOPTYX")
_TWO_LETTER_WORDS = ("mu", "nu", "xi", "pi")
_LONGEST_PRODUCT = 12  # characters; a longer name is taken to be meant


def malformed(tokens: Sequence[Token], position: int, expected: str) -> InputError:
    """The error for a token that cannot stand where it does."""
    token = tokens[position]
    if token.kind == "end":
        return InputError(f"The formula is malformed: expected {expected} at the end.")
    cause = _cause(tokens, position) or f"Expected {expected}"
    return InputError(
        f"The formula cannot be read at character {token.start + 1}, where it has "
        f"{token.text[:20]!r}. {cause}."
    )


def comma_in_number(tokens: Sequence[Token], position: int) -> str:
    """The text around this token, if it is a comma that may belong to a number such as 0,5."""
    if tokens[position].text != "," or not position:
        return ""
    before, _, after = tokens[position - 1 : position + 2]
    touching = before.end + 1 == after.start
    digits = before.text.isdigit() and after.kind == "number" and after.text[0].isdigit()
    return f"{before.text},{after.text}" if touching and digits else ""


def comma_advice(number: str) -> str:
    return (
        f"If {number} is one number, write it with a decimal point and no comma; if it is two, put "
        "a space after the comma"
    )


def _cause(tokens: Sequence[Token], position: int) -> str:
    token = tokens[position]
    before = tokens[position - 1] if position else tokens[-1]
    after_operand = before.kind in ("name", "number") or before.text in (")", "]")
    if number := comma_in_number(tokens, position):
        return comma_advice(number)
    if token.text == "[" and before.kind == "name":
        return f"Variables have no indices. Write {before.text}1 for {before.text}[1]"
    if token.text in _CAUSE_OF and (token.text != ")" or after_operand):
        return _CAUSE_OF[token.text]
    if token.text in ("if", "and", "or") or before.text == "lambda":
        return _CAUSE_OF[":"]
    if before.kind == "name" and before.text.lower() in FUNCTIONS:
        return f"A function's argument needs brackets, as in {before.text}(x)"
    if after_operand and (token.kind != "symbol" or token.text in "(√∛"):
        return "An operator is missing: products must be written out with *"
    if not token.text.isascii():
        return "This character has no meaning in a formula"
    return ""


def refuse_misleading_names(names: Collection[str], meant: Collection[str]) -> None:
    """Refuse πr, and two names that are drawn alike, unless the user listed them as `meant`."""
    drawn: dict[str, str] = {}
    for name in sorted(names):
        stem = re.split(r"[_\d]", plain_name(name))[0]
        if "π" in stem and len(stem) > 1 and name not in meant:
            product = "*".join(re.findall("π|[^π]+", plain_name(name)))
            raise InputError(
                f"{name} would be one variable. Write the product as {product}, or list {name} in "
                "oracle.variables."
            )
        twin = drawn.setdefault(plain_name(name).translate(_AS_DRAWN), name)
        if twin != name and not (name in meant and twin in meant):
            raise InputError(
                f"The names {twin} ({twin!a}) and {name} ({name!a}) look alike but are different "
                "characters. Write them the same, or rename one."
            )


def doubtful_names(
    tokens: Sequence[Token], names: Collection[str], meant: Collection[str]
) -> Iterator[str]:
    """A warning for each variable that may have been meant as a constant or a product."""
    raised = {a.text for a, b in pairwise(tokens) if b.text == "^"}
    text = " ".join(token.text for token in tokens)
    for name in sorted(set(names) - set(meant)):
        if name in ("Pi", "PI"):
            yield f"{name} is read as a variable. For the number 3.14159…, write pi."
        elif name == "i" or (name == "I" and _is_used_as_imaginary(text)):
            yield f"{name} is read as a variable. For the imaginary unit, write 1j."
        elif product := _as_product(name, names, name in raised):
            yield f"{name} is read as one variable. If you meant {product}, write that."


def _is_used_as_imaginary(text: str) -> bool:
    """I is more often a current or a moment of inertia, but not in exp(I*x) or x + I*y."""
    return bool(re.search(r"(?i:exp) [(\[] [^)\]]*\bI\b|\+ I \* \w+ [)\]]", text))


def _as_product(name: str, names: Collection[str], raised: bool) -> str:
    """The other spelling of a name such as xy, sinx, ωt or the mc of mc^2, if it has one."""
    if not 1 < len(name) <= _LONGEST_PRODUCT:
        return ""
    others = {*names, "pi"} - {name}
    if factors := _split(name, others):
        return "*".join(factors)
    for function in ("sinh", "cosh", "tanh", "sin", "cos", "tan", "exp", "log", "ln", "sqrt"):
        argument = name.removeprefix(function)
        if argument != name and (argument in others or argument in ("x", "y", "z")):
            return f"{function}({argument})"
    # px is a component if there is a py or a qx too.
    siblings = [
        o for o in others if len(o) == 2 and o != "pi" and (o[0] == name[0] or o[1] == name[1])
    ]
    pair = len(name) == 2 and name.isalpha() and name not in _TWO_LETTER_WORDS and not siblings
    greek_factor = not name.isascii() and name[0] not in "Δδ" and name.isalpha()
    letters = set(name) <= set("xyz") or (pair and (greek_factor or (raised and name.islower())))
    return "*".join(name) if letters else ""


def _split(name: str, pieces: Collection[str]) -> list[str]:
    if name in pieces:
        return [name]
    for end in range(1, len(name)):
        if name[:end] in pieces and (rest := _split(name[end:], pieces)):
            return [name[:end], *rest]
    return []
