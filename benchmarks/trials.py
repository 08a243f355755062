"""One table of the calibration study: how it is drawn, and how its result is marked."""

import time
from dataclasses import dataclass

import numpy as np
from families import Family
from scipy.linalg import subspace_angles
from scipy.special import ndtr
from verdicts import answer_of

import liefinder

VERDICTS = ("exact", "inconclusive", "too few", "misnamed", "false")
FALSE_ANGLE = 0.25  # radians from the true algebra


@dataclass(frozen=True)
class Design:
    """Noise is Gaussian, and a share of the label's spread, or of each label if `relative`.

    In a box, the features may be `log` uniform (from 0.5 to 20 in place of 1 to 5), and have a
    `correlation`. `outliers` is the share of labels that are wrong by a factor of up to ten.
    """

    rows: int
    noise: float
    relative: bool = False
    log: bool = False
    correlation: float = 0.0
    outliers: float = 0.0
    scaling: bool = False


@dataclass(frozen=True)
class Trial:
    """`covered` says whether the stated accuracy reaches the truth, if something was found.

    `on_ladder` says whether a rung holds the true algebra, or its scalings, if it has any.
    """

    name: str
    design: Design
    seed: int
    verdict: str  # one of VERDICTS
    covered: bool | None
    on_ladder: bool | None
    seconds: float
    remark: str
    answer: str


def features(family: Family, design: Design, seed: int) -> np.ndarray:
    """Without a box they are Gaussian or, by the seed, uniform."""
    rng, shape = np.random.default_rng([seed, 0]), (design.rows, family.features)
    if family.box is None:
        return rng.uniform(-2, 2, shape) if seed % 3 == 2 else rng.normal(size=shape)
    common = np.sqrt(design.correlation) * rng.normal(size=(design.rows, 1))
    shares = ndtr(common + np.sqrt(1 - design.correlation) * rng.normal(size=shape))
    low, high = (np.broadcast_to(bound, family.features) for bound in family.box)
    if not design.log:
        return low + (high - low) * shares
    plain = (low == 1) & (high == 5)
    low, high = np.where(plain, 0.5, low), np.where(plain, 20, high)
    return low * (high / low) ** shares


def labels(family: Family, design: Design, z: np.ndarray, seed: int) -> np.ndarray:
    rng, y = np.random.default_rng([seed, 1]), family.label(z)
    y = y + design.noise * (y if design.relative else np.nanstd(y)) * rng.normal(size=len(y))
    wrong = rng.random(len(y)) < design.outliers
    return np.where(wrong, y * 10 ** rng.uniform(-1, 1, len(y)), y)


def units(family: Family, seed: int) -> np.ndarray:
    """Odd seeds give odd units, and turn the axes of any label but a formula's."""
    rng, width = np.random.default_rng([seed, 2]), family.features // family.blocks
    if not seed % 2:
        return np.eye(width)
    turn = np.linalg.qr(rng.normal(size=(width, width)))[0]
    scales = np.diag(10 ** rng.uniform(-2, 2, width))
    return scales if family.kind == "formula" else scales @ turn


def truth(family: Family, scaling: bool) -> liefinder.Result:
    """The label's own symmetries, from the function without noise."""
    points = features(family, Design(1000, 0.0), seed=0)
    options = {"blocks": family.blocks, "scaling": scaling, "progress": False}
    return liefinder.discover(family.label, points=points, **options)


def angle(first: np.ndarray, second: np.ndarray) -> float:
    return float(subspace_angles(*(g.reshape(len(g), -1).T for g in (first, second))).max())


def trial(name: str, family: Family, design: Design, seed: int) -> Trial:
    z, basis = features(family, design, seed), units(family, seed)
    with np.errstate(all="ignore"):
        x, y = z @ np.kron(np.eye(family.blocks), basis).T, labels(family, design, z, seed)
    started = time.process_time()
    options = {"blocks": family.blocks, "scaling": design.scaling, "progress": False}
    result = liefinder.discover_table(x, y, seed=seed, **options)
    seconds = time.process_time() - started

    def holds(generators: np.ndarray, true: np.ndarray) -> bool:
        plain = np.linalg.inv(basis) @ generators @ basis
        return len(plain) <= len(true) and angle(plain, true) <= FALSE_ANGLE

    true = None if family.dimension == 0 else truth(family, design.scaling)
    assert true is None or true.status != "inconclusive", name
    dimension = true.dimension if true else 0
    verdict, covered, on_ladder = (
        "exact" if result.dimension == dimension else "too few",
        None,
        None,
    )
    if result.status == "inconclusive":
        verdict = "inconclusive"
    elif result.dimension and not (dimension and holds(result.generators, true.generators)):
        verdict, covered = "false", False
    elif result.dimension:
        in_units = basis @ true.generators @ np.linalg.inv(basis)
        covered = angle(result.generators, in_units) <= result.evidence["accuracy"]
        if verdict == "exact" and result.algebra.name not in (true.algebra.name, "undetermined"):
            verdict = "misnamed"
    if dimension:
        rungs = getattr(result, "ladder", [])
        on_ladder = any(holds(rung.generators, true.generators) for rung in rungs)
    remark = " ".join(result.warnings)[:140] or f"{result.algebra}"
    return Trial(
        name, design, seed, verdict, covered, on_ladder, seconds, remark, answer_of(result)
    )
