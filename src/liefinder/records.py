"""What a run measures along the way, typed. A Result holds each record as a dictionary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, Self

from liefinder.numerics import Array

Status = Literal["found", "not_found", "inconclusive"]
# What the test says of one rung of the ladder.
Standing = Literal["supported", "undecided", "rejected"]


@dataclass
class Record:
    """Named values, each None unless it was measured."""

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{part.name: stored.get(part.name) for part in fields(cls)})

    def as_dict(self) -> dict[str, Any]:
        return self._measured()

    def __or__(self, other: Self) -> Self:
        """Both records' values; where both have one, the second's."""
        return replace(self, **other._measured())

    def _measured(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Survey:
    """The search for the subalgebras of one dimension."""

    dimension: int
    kinds: int
    restarts: int
    succeeded: int
    best_residual: float


@dataclass
class Evidence(Record):
    """The numbers behind a verdict. docs/results.md describes each."""

    # The spectrum
    candidates: str | None = None
    threshold: float | None = None
    tolerance: float | None = None
    null_dimension: int | None = None
    points: int | None = None
    fresh_points: int | None = None
    accuracy: float | None = None
    refinement_angle: float | None = None
    # How the input was read, wherever there was a choice
    reading: list[str] | None = None
    # Whether the user chose the basis, by a constraint or as basis=learned
    basis_is_chosen: bool | None = None
    # Wider questions that were tried: their `keys`, and the `dimension` and `algebra` found
    further: list[dict[str, Any]] | None = None
    # The kinds of statement that failed the last check
    withheld: list[str] | None = None
    # Functions
    step: float | None = None
    autograd: bool | None = None
    iterations: int | None = None
    gradient_error: float | None = None
    sampling_scales: list[float] | None = None
    # Tables
    label: str | None = None
    rows: int | None = None
    rows_dropped: int | None = None
    surrogate: str | None = None
    surrogate_error: float | None = None
    # Classes with sharp edges: the share of held-out rows on the wrong side of one
    misplaced: float | None = None
    surface_equations: int | None = None
    # Equivariance
    outputs: str | None = None
    # Polynomial fields
    leads_with_flow: bool | None = None
    # Statistical tests
    test_functions: int | None = None
    hidden_breaking: float | None = None
    # Training and searches
    restarts: int | None = None
    restarts_succeeded: int | None = None
    steps: int | None = None
    fresh_loss: dict[str, float] | None = None
    scan: dict[str, float] | None = None
    kinds_found: int | None = None
    survey: list[Survey] | None = None
    # Finite groups
    group_starts: int | None = None
    group_solutions: int | None = None
    group_accuracy: float | None = None
    # Conserved quantities and equations: what was searched
    library: str | None = None
    # A linear equation: how many symmetries it has beside the adding of solutions, if known
    closed_forms: int | None = None
    linear: bool | None = None
    beside_solutions: float | str | None = None
    # A Hamiltonian: the quantity that generates each field, and their brackets as (a, b, formula)
    charges: list[str] | None = None
    poisson: list[list[Any]] | None = None
    degrees_of_freedom: int | None = None
    in_involution: int | None = None
    # How many of the first fields close, where all do not, and the name of their algebra
    closing: list[Any] | None = None
    # One molecule: the species of its atoms
    atoms: list[str] | None = None
    # Deep fields
    gradient_rank: int | None = None
    independent_fields: int | None = None
    share_within_2_degrees: float | None = None
    drifts: list[float] | None = None
    projected_drifts: list[float] | None = None
    random_drift: float | None = None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        evidence = super().read(stored)
        if evidence.survey is not None:
            evidence.survey = [Survey(**search) for search in stored["survey"]]
        return evidence

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass
class Arrays(Record):
    """The arrays that a result keeps beside its generators. docs/results.md describes each."""

    errors: Array | None = None
    coefficients: Array | None = None
    brackets: Array | None = None
    frame: Array | None = None
    versions: Array | None = None
    output_generators: Array | None = None
    output_errors: Array | None = None
    closed_form: Array | None = None
    closed_form_errors: Array | None = None
    candidates: Array | None = None
    target_scales: Array | None = None
    spectrum: Array | None = None
    spectrum_uncertainty: Array | None = None
    history: Array | None = None
    snapshots: Array | None = None
    snapshot_steps: Array | None = None
    transformation: Array | None = None
    linear_attempt: Array | None = None
    contour_axes: Array | None = None
    contour_values: Array | None = None
    velocities: Array | None = None
    sample_rows: Array | None = None
    sample_labels: Array | None = None
    strip_images: Array | None = None
    strip_outputs: Array | None = None
    sample_clock: Array | None = None
    sample_quantities: Array | None = None
    positions: Array | None = None
    # A trained network's layers, stored under their own names: weight_0, bias_0, weight_1, ...
    network: dict[str, Array] | None = None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        kinds = ("weight_", "bias_", "guide_")
        layers = {name: a for name, a in stored.items() if name.startswith(kinds)}
        return replace(super().read(stored), network=layers or None)

    def as_dict(self) -> dict[str, Any]:
        arrays = self._measured()
        return arrays.pop("network", {}) | arrays


@dataclass
class Execution(Record):
    """Facts about one execution that are no part of the answer: `Result.run`."""

    seed: int | None = None
    seconds: float | None = None
    oracle_calls: int | None = None
    surrogate_reused: bool | None = None
    resumed_from_step: int | None = None
    device: str | None = None
