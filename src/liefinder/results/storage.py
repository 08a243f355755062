"""A result's attributes as a JSON record and named arrays, and back. See docs/results.md."""

import math
from dataclasses import MISSING, asdict, fields
from typing import Any

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.actions.polynomials import PolynomialLayout
from liefinder.algebra.groups.group import Group
from liefinder.algebra.identify import Algebra
from liefinder.algebra.subalgebras import Subalgebra
from liefinder.invariants.formula import Invariants, Terms, restored
from liefinder.invariants.independent import Generators, invariants_of
from liefinder.libraries.layout import FormulaLayout
from liefinder.numerics import Array
from liefinder.results.conserved import Conserved
from liefinder.results.rungs import Core, Rung

FORMAT_VERSION = 3
_LISTS = ("subalgebras", "ideals", "cartan_subalgebras")
_AS_GIVEN = (
    "status",
    "dimension",
    "loss",
    "warnings",
    "oracle",
    "model",
    "symmetry",
    "features",
    "evidence",
    "run",
)
Parts = tuple[dict[str, Any], dict[str, Array]]


def encode(values: dict[str, Any]) -> Parts:
    """The record and the arrays for a Result's attributes."""
    generators = values["generators"]
    record = {"format_version": FORMAT_VERSION, **{key: values[key] for key in _AS_GIVEN}}
    record |= {"algebra": _record(values["algebra"]), "action": asdict(values["action"])}
    arrays = {"generators": generators, "unused": values["unused"], **values["arrays"]}

    def keep(name: str, item: Subalgebra | Rung | Core) -> dict[str, Any]:
        own = item.coefficients if isinstance(item, Rung) else item.generators
        if own is not arrays.get("coefficients", generators):  # the answer itself is stored once
            arrays[name], arrays[f"{name}_errors"] = own, item.errors
        return {"dimension": item.dimension, "algebra": _record(item.algebra)}

    for kind in _LISTS:
        items = enumerate(values[kind])
        record[kind] = [keep(f"{kind}_{i}", s) | {"action": s.action} for i, s in items]
    record["core"] = values["core"] and keep("core", values["core"])
    record |= _encoded(values["invariants"])
    if values["conserved"]:
        record["conserved"] = values["conserved"].record()
    if (full := values["full_dimension"]) is not None:
        record["full_dimension"] = "infinite" if full == math.inf else full
    record["ladder"] = []
    for i, rung in enumerate(values["ladder"]):
        costs = {"breaking": rung.breaking, "error": rung.error, "free_error": rung.free_error}
        record["ladder"].append(keep(f"ladder_{i}", rung) | costs)
        record["ladder"][i] |= {"standing": rung.standing} | _encoded(rung.invariants)
        arrays[f"ladder_{i}_frame"] = rung._found.frame
        if rung._found.versions is not None:
            arrays[f"ladder_{i}_versions"] = rung._found.versions
    record["group"], own = values["group"].parts() if values["group"] else (None, {})
    return plain(record), arrays | own


def decode(record: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Any]:
    """A Result's attributes from a record and arrays of any format so far."""
    if record["format_version"] == 1:
        record, arrays = _from_format_1(record, arrays)
    arrays.pop("structure_constants", None)
    generators = arrays.pop("generators")
    layout, full = _layout(record["action"]), record.get("full_dimension")

    def taken(name: str) -> tuple[Array, Array]:
        if name not in arrays:
            return arrays.get("coefficients", generators), arrays["errors"]
        return arrays.pop(name), arrays.pop(f"{name}_errors")

    def subalgebra(name: str, item: dict[str, Any]) -> Subalgebra:
        matrices, errors = taken(name)
        algebra = Algebra(**item["algebra"])
        return Subalgebra(item["dimension"], matrices, algebra, item["action"], errors)

    def invariants(item: dict[str, Any], found: Generators | None) -> Invariants:
        if "invariant_terms" in item:
            return _decoded(item, layout.coordinates)
        # Formats 1 and 2 did not store the terms, so they are found again.
        if found is None or not layout.closes:
            return Invariants()
        rows = arrays.get("sample_rows")
        signed = None if rows is None else rows.min(axis=0) < 0
        return invariants_of(found, layout, record["features"], rows, signed)

    def rung(name: str, item: dict[str, Any]) -> Rung:
        frame, versions = arrays.pop(f"{name}_frame"), arrays.pop(f"{name}_versions", None)
        found, algebra = Generators(*taken(name), frame, versions), Algebra(**item["algebra"])
        costs = item["breaking"], item["error"], item["free_error"]
        standing = item.get("standing", "undecided")
        return Rung(found, layout, algebra, invariants(item, found), *costs, standing)

    answer = None
    if len(generators) and "errors" in arrays:
        frame = frame_in(arrays, layout)
        answer = Generators(generators, arrays["errors"], frame, arrays.get("versions"))
    values = {key: record[key] for key in _AS_GIVEN}
    for kind in _LISTS:
        values[kind] = [subalgebra(f"{kind}_{i}", item) for i, item in enumerate(record[kind])]
    return values | {
        "algebra": _algebra(record["algebra"]),
        "action": layout,
        "generators": generators,
        "invariants": invariants(record, answer),
        "ladder": [rung(f"ladder_{i}", item) for i, item in enumerate(record["ladder"])],
        "core": record["core"] and Core(*taken("core"), _algebra(record["core"]["algebra"])),
        "group": Group.from_parts(record["group"], arrays) if record.get("group") else None,
        "conserved": Conserved.from_record(record.get("conserved", {})),
        "full_dimension": math.inf if full == "infinite" else full,
        "unused": arrays.pop("unused"),
        "arrays": arrays,
    }


def from_older_pickle(state: dict[str, Any]) -> dict[str, Any]:
    """Release 0.2 found invariants only when they were read, so its pickles may lack them."""
    layout, arrays, generators = state["action"], state["arrays"], state["generators"]

    def invariants(found: Generators) -> Invariants:
        sought = layout.closes and len(found.matrices)
        return invariants_of(found, layout, state["features"]) if sought else Invariants()

    for rung in state.get("ladder", ()):
        vars(rung).setdefault("invariants", invariants(rung._found))
    if group := state.get("group"):
        for part in fields(group):
            if part.default_factory is not MISSING:
                vars(group).setdefault(part.name, part.default_factory())
    errors = arrays.get("errors", generators)
    answer = Generators(generators, errors, frame_in(arrays, layout), arrays.get("versions"))
    return {"invariants": invariants(answer), "conserved": Conserved()} | state


def _layout(record: dict[str, Any]) -> Layout:
    kind = (
        FormulaLayout
        if "functions" in record
        else PolynomialLayout
        if "degree" in record
        else Layout
    )
    parts: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
    return kind(**parts)


def frame_in(arrays: dict[str, Array], layout: Layout) -> Array:
    """The solver's frame, in which a result's generators are well conditioned."""
    if "frame" in arrays or "errors" not in arrays:
        return arrays.get("frame", np.eye(layout.size))
    # Format 1 shows the units only in the errors, which follow their ratios.
    units = arrays["errors"][0, :, -1] / arrays["errors"][0, -1, -1]
    return np.diag(np.repeat(units, 1 + layout.complex))


def _encoded(invariants: Invariants) -> dict[str, Any]:
    """The formulas, and beside them the numbers that evaluate each."""
    terms = []
    for item in invariants:
        used = np.flatnonzero(item.terms.powers.any(axis=0))
        terms.append(vars(item.terms) | {"features": used, "powers": item.terms.powers[:, used]})
    return {
        "invariants": list(map(str, invariants)),
        "invariant_terms": terms,
        "invariant_set": vars(invariants),
    }


def _decoded(record: dict[str, Any], coordinates: int) -> Invariants:
    invariants = Invariants()
    vars(invariants).update(record["invariant_set"])
    for text, stored in zip(record["invariants"], record["invariant_terms"], strict=True):
        parts: dict[str, Any] = {
            name: None if value is None else np.array(value, dtype=float)
            for name, value in stored.items()
        }
        powers = np.zeros((len(parts["coefficients"]), coordinates))
        powers[:, parts.pop("features").astype(int)] = parts["powers"]
        invariants.append(restored(text, Terms(**parts | {"powers": powers})))
    return invariants


def plain(value: Any) -> Any:
    """A value as JSON holds it: NumPy's types as Python's, and null for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _from_format_1(record: dict[str, Any], arrays: dict[str, Array]) -> Parts:
    """It had no fixed features, and recorded no ladder and no unused directions."""
    added = {"action": record["action"] | {"fixed": []}, "ladder": [], "core": None}
    added["symmetry"] = "invariance"
    return record | added, arrays | {"unused": np.zeros((0, len(record["features"])))}


def _record(algebra: Algebra | None) -> dict[str, Any] | None:
    return asdict(algebra) if algebra else None


def _algebra(record: dict[str, Any] | None) -> Algebra | None:
    return Algebra(**record) if record else None
