"""Names of real simple Lie algebras, from the Cartan type and the maximal compact subalgebra."""

import numpy as np

from liefinder.algebra.balance import balance
from liefinder.algebra.naming.roots import SimpleIdeal
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, brackets, flatten
from liefinder.numerics import Array

# Killing index (positive minus negative) of the non-compact exceptional forms.
_EXCEPTIONAL = {
    "G2": (2,),
    "F4": (4, -20),
    "E6": (6, 2, -14, -26),
    "E7": (7, -5, -25),
    "E8": (8, -24),
}

# Low-rank isomorphisms: the orthogonal name first, the name of the spinor group second.
ISOMORPHIC = (
    ("so(3)", "su(2)", "sp(1)"),
    ("so(1,2)", "sl(2,R)", "su(1,1)", "sp(2,R)"),
    ("so(1,3)", "sl(2,C)", "so(3,C)", "sp(2,C)"),
    ("so(5)", "sp(2)"),
    ("so(1,4)", "sp(1,1)"),
    ("so(2,3)", "sp(4,R)"),
    ("so(5,C)", "sp(4,C)"),
    ("so(6)", "su(4)"),
    ("so(1,5)", "su*(4)", "sl(2,H)"),
    ("so(2,4)", "su(2,2)"),
    ("so(3,3)", "sl(4,R)"),
    ("so(6,C)", "sl(4,C)"),
    ("su(1,3)", "su(1,3)", "so*(6)"),
    ("so(2,6)", "so(2,6)", "so*(8)"),
)

# The Casimir eigenvalue of the spinor, with the Killing form as the metric, by dimension.
_SPINOR_CASIMIR = {3: 3 / 8, 6: 3 / 8, 10: 5 / 12, 15: 15 / 32, 20: 5 / 12, 30: 15 / 32}
# The next representation's Casimir eigenvalue is more than 0.1 away.
_SAME_CASIMIR = 0.02
# Unit matrices whose imaginary parts are smaller than this were meant to be real.
_IMAGINARY = 1e-2


def names(ideal: SimpleIdeal, complex_features: bool) -> list[str]:
    """Every name of the ideal, the one that suits its action first; empty if none fits."""
    name = _complex_name(ideal) if ideal.is_complex else _real_name(ideal)
    if name is None:
        return []
    family = next((group for group in ISOMORPHIC if name in group), (name, name))
    spinor = acts_as_spinor(ideal.span)
    first = family[1] if spinor else family[0]
    if first == "so(1,2)" and ideal.span.size != 3:
        first = "sl(2,R)"
    imaginary = complex_features and ideal.span.basis[:, 1::2, ::2].std() > _IMAGINARY
    if first == "sl(2,R)" and spinor and imaginary:
        first = "su(1,1)"
    return list(dict.fromkeys((first, *family)))


def casimir(span: Span) -> Array:
    """sum K^ab G_a G_b for a semisimple algebra: (d, d), zero on the vectors that it fixes."""
    dual = span.element(np.linalg.inv(span.killing_form))
    return np.asarray((dual @ span.basis).sum(axis=0))


def acts_as_spinor(span: Span) -> bool:
    """Whether a low-rank simple algebra acts through its spinor representation."""
    if span.dimension not in _SPINOR_CASIMIR:
        return False
    values = np.linalg.eigvals(casimir(span)).real
    return bool(np.any(np.abs(values - _SPINOR_CASIMIR[span.dimension]) < _SAME_CASIMIR))


def _signed(family: str, p: int, q: int) -> str:
    return f"{family}({p},{q})" if p else f"{family}({q})"


def _complex_name(ideal: SimpleIdeal) -> str:
    r = ideal.rank
    classical = {"A": f"sl({r + 1},C)", "B": f"so({2 * r + 1},C)", "C": f"sp({2 * r},C)"}
    classical["D"] = f"so({2 * r},C)"
    return classical.get(ideal.family, f"{ideal.family.lower()}{r}(C)")


def real_forms(family: str, r: int, dimension: int) -> list[tuple[str, int, int]]:
    """(name, dimension of the maximal compact subalgebra, real rank) of each real form."""
    if family == "A":
        n = r + 1
        forms = [(_signed("su", p, n - p), p * p + (n - p) ** 2 - 1, p) for p in range(n // 2 + 1)]
        if n > 2:
            forms.append((f"sl({n},R)", n * (n - 1) // 2, r))
        if n > 2 and n % 2 == 0:
            forms.append((f"su*({n})", n * (n + 1) // 2, n // 2 - 1))
        return forms
    if family in "BD":
        n = 2 * r + (family == "B")
        forms = [(_signed("so", p, n - p), dimension - p * (n - p), p) for p in range(n // 2 + 1)]
        return forms + ([(f"so*({n})", r * r, r // 2)] if family == "D" and r > 4 else [])
    if family == "C":
        forms = [
            (_signed("sp", p, r - p), dimension - 4 * p * (r - p), p) for p in range(r // 2 + 1)
        ]
        return [*forms, (f"sp({2 * r},R)", r * r, r)]
    compact = f"{family.lower()}{r}"
    # The index alone separates the exceptional forms, so their real rank is never consulted.
    others = [(f"{compact}({i})", (dimension - i) // 2, -1) for i in _EXCEPTIONAL[f"{family}{r}"]]
    return [(compact, dimension, 0), *others]


def _real_name(ideal: SimpleIdeal) -> str | None:
    compact = int(np.sum(np.linalg.eigvalsh(ideal.span.killing_form) < 0))
    forms = [
        f for f in real_forms(ideal.family, ideal.rank, ideal.span.dimension) if f[1] == compact
    ]
    if len(forms) > 1:  # so*(18) and so(6,12) share a Killing signature, for example
        rank = _real_rank(ideal.span)
        forms = [form for form in forms if form[2] == rank]
    return forms[0][0] if len(forms) == 1 else None


def _real_rank(span: Span) -> int:
    """The dimension of a maximal abelian subspace of the non-compact part."""
    span = balance(span, 1e-16, goal=1e-9).span
    values, vectors = np.linalg.eigh(span.trace_form)
    noncompact = span.subspace(vectors[:, values > 0].T)
    x = noncompact.element(np.random.default_rng(0).normal(size=(1, noncompact.dimension)))
    return len(Resolution(1e-9).split(flatten(brackets(x, noncompact.basis)[0]).T, "")[1])
