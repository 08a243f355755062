"""Every setting, with its type and its rule. The defaults and their meanings are in conf/."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Annotated, Any, Literal, TypedDict, get_type_hints

from liefinder.errors import InputError
from liefinder.settings.rules import (
    ANY,
    AUTO,
    BOUND,
    FLAG,
    NAME,
    NAMES,
    NULL,
    POSITIVE,
    TEXT,
    WEIGHT,
    Rule,
    list_of,
    number,
    one_of,
    whole,
)
from liefinder.settings.targets import Target

Auto = Literal["auto"]
Names = str | int | list[str | int] | None
_SYMMETRIES = (
    "invariance",
    "equivariance",
    "dynamics",
    "distribution",
    "conservation",
    "hamiltonian",
    "equation",
)
MAX_DEEP_FEATURES = 784  # an image of 28 × 28 pixels; only model=deep takes so many
_FEATURE = TEXT | Rule(whole(-MAX_DEEP_FEATURES).accepts, "an index")


@dataclass(frozen=True)
class ActionSettings:
    blocks: Annotated[int | None, whole(1) | NULL]
    affine: Annotated[bool | None, FLAG | NULL]
    complex: Annotated[bool | None, FLAG | NULL]
    fixed: Annotated[Names, _FEATURE | list_of(_FEATURE, empty=True) | NULL] = None
    scaling: Annotated[bool, FLAG] = False
    # The monomials of a higher degree are too alike for double precision.
    degree: Annotated[int | None, whole(1, 5) | NULL] = None
    within: Annotated[Any, ANY] = None
    space: Annotated[Any, TEXT | Rule(callable, "a class") | NULL] = None
    functions: Annotated[Any, ANY] = None


@dataclass(frozen=True)
class SurfaceSettings:
    """The keys that every oracle has."""

    surface: Annotated[Any, ANY] = None
    constants: Annotated[Mapping[Any, Any] | None, ANY] = None
    angles: Annotated[Names, _FEATURE | list_of(_FEATURE, empty=True) | NULL] = None


@dataclass(frozen=True)
class SurrogateSettings:
    task: Annotated[str, one_of("auto", "regression", "classes")]
    members: Annotated[int, whole(3, 32)]
    hidden: Annotated[int, whole(4, 1024)]
    steps: Annotated[int, whole(10)]
    path: Annotated[str | None, TEXT | NULL]
    kind: Annotated[str, one_of("auto", "smooth", "networks")] = "auto"


@dataclass(frozen=True)
class TrainerSettings:
    accelerator: Annotated[str, one_of("cpu", "gpu", "cuda", "auto")]
    devices: Annotated[int | Auto | list[int], whole(-1) | AUTO | list_of(whole(0))]
    strategy: Annotated[str, one_of("auto", "ddp", "ddp_spawn")]
    max_steps: Annotated[int | None, whole(-1) | NULL]
    log_every_n_steps: Annotated[int, whole(1)]
    checkpoint_every_n_steps: Annotated[int, whole(1)]
    # Any other argument of Lightning's Trainer, which checks it.
    others: Mapping[str, Any] = field(default_factory=dict)

    def unwatched(self) -> TrainerSettings:
        """Without the user's callbacks and loggers, for the trial runs before the last."""
        kept = {k: v for k, v in self.others.items() if k not in ("callbacks", "logger")}
        return replace(self, others=kept)


@dataclass(frozen=True)
class Settings:
    """What the pipeline reads."""

    n_generators: Annotated[int | Auto, AUTO | whole(1)]
    seed: Annotated[int, whole(0, 2**63 - 1)]
    subalgebras: Annotated[bool, FLAG]
    search_restarts: Annotated[int, whole(8, 4096)]
    basis: Annotated[str, one_of("sparse", "learned")]
    action: ActionSettings
    oracle: SurfaceSettings
    surrogate: SurrogateSettings
    trainer: TrainerSettings
    model: Target
    data: Target
    constraint: Target
    symmetry: Annotated[str, one_of(*_SYMMETRIES)] = "invariance"
    discrete: Annotated[bool, FLAG] = False

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Settings:
        """From a configuration that has passed `check`."""
        trainer = _known(TrainerSettings, config["trainer"])
        others = {key: value for key, value in config["trainer"].items() if key not in trainer}
        groups = {
            "action": ActionSettings(**_known(ActionSettings, config["action"])),
            "oracle": SurfaceSettings(**_known(SurfaceSettings, config["oracle"])),
            "surrogate": SurrogateSettings(**_known(SurrogateSettings, config["surrogate"])),
            "trainer": TrainerSettings(**trainer, others=others),
            **{group: Target(config[group]) for group in ("model", "data", "constraint")},
        }
        return cls(**_known(cls, config) | groups)


# The remaining keys are read by the command line alone, or are arguments of a group's `_target_`.


class JobKeys(TypedDict):
    figures: Annotated[bool, FLAG]
    ckpt_path: Annotated[str | None, TEXT | NULL]


class SweepKeys(TypedDict):
    shards: Annotated[int, whole(1)]
    shard: Annotated[int, whole(0)]


class LoggerKeys(TypedDict, total=False):
    mode: Annotated[str | None, one_of(None, "online", "offline")]


class OracleKeys(TypedDict, total=False):
    dim: Annotated[int | None, whole(1, MAX_DEEP_FEATURES) | NULL]
    formula: Annotated[Any, TEXT | number() | list_of(TEXT | number())]
    target: Annotated[str, TEXT]
    path: Annotated[str, TEXT]
    variables: Annotated[Names, NAMES]
    label: Annotated[Names, NAMES]
    features: Annotated[Names, NAMES]
    gradients: Annotated[Names, NAMES | Rule(lambda value: value == [], "[] for none")]
    time: Annotated[Names, NAME | NULL]
    trajectory: Annotated[Names, NAMES]
    decimal: Annotated[str | None, one_of(None, ".", ",", "point", "comma")]
    encoding: Annotated[str | None, TEXT | NULL]


class DataKeys(TypedDict, total=False):
    points: Annotated[int | Auto, AUTO | whole(2, 1_000_000)]
    adapt: Annotated[bool, FLAG]
    low: Annotated[float | list[float], BOUND]
    high: Annotated[float | list[float], BOUND]


class ModelKeys(TypedDict, total=False):
    tolerance: Annotated[float | None, number(0, 1, "a number from 0 to 1") | NULL]
    solver: Annotated[str, one_of("auto", "dense", "iterative")]
    restarts: Annotated[int | Auto, AUTO | whole(1, 1024)]
    lr: Annotated[float, POSITIVE]
    steps: Annotated[int, whole(1)]
    adam_steps: Annotated[int | None, whole(0) | NULL]
    warmup_steps: Annotated[int, whole(0)]
    patience: Annotated[int | None, whole(1) | NULL]
    stop_loss: Annotated[float, WEIGHT]
    difference: Annotated[str, one_of("central", "forward")]
    epsilon: Annotated[float, POSITIVE]
    closure: Annotated[str, one_of("learned", "projection")]
    orthogonality: Annotated[str, one_of("fields", "weights")]
    transformation: Annotated[str, one_of("linear", "deep")]
    project: Annotated[bool, FLAG]
    hidden: Annotated[int, whole(1, 1024)]
    batch_size: Annotated[int, whole(8, 65536)]
    pool: Annotated[int, whole(256, 2_000_000)]
    distance: Annotated[float, number(0, 2, "a number from 0 to 2")]


class WeightKeys(TypedDict, total=False):
    invariance: Annotated[float, POSITIVE]
    normalization: Annotated[float, POSITIVE]
    orthogonality: Annotated[float, WEIGHT]
    closure: Annotated[float, WEIGHT]
    sparsity: Annotated[float, WEIGHT]


class ConstraintKeys(TypedDict, total=False):
    sizes: Annotated[list[int], list_of(whole(1))]
    algebra: Annotated[str, TEXT]


_GROUPS: dict[str, type] = {
    "action": ActionSettings,
    "surrogate": SurrogateSettings,
    "trainer": TrainerSettings,
    "sweep": SweepKeys,
    "logger": LoggerKeys,
    "oracle": OracleKeys,
    "data": DataKeys,
    "model": ModelKeys,
    "model.weights": WeightKeys,
    "constraint": ConstraintKeys,
}


def check(config: Mapping[str, Any], prefix: str = "") -> None:
    """Refuse the first value that is missing, of the wrong kind or out of range."""
    for key, value in config.items():
        name = f"{prefix}{key}"
        # Only a user's own function can show its number of features.
        no_dim = name == "oracle.dim" and value is None and "target" not in config
        if no_dim or (isinstance(value, str) and value == "???"):
            raise InputError(f"{name} is required. Set it with {name}=...")
        if rule := _rules().get(name):
            rule.require(name, value)
        elif isinstance(value, Mapping):
            check(value, name + ".")
        elif name in _GROUPS:
            raise InputError(f"{name} is a group of settings. Set its keys, as in {name}.KEY=...")


@cache
def _rules() -> dict[str, Rule]:
    """The rule of each dotted key."""
    rules = dict(_annotated(Settings)) | dict(_annotated(JobKeys))
    for group, schema in [*_GROUPS.items(), ("oracle", SurfaceSettings)]:
        rules |= {f"{group}.{key}": rule for key, rule in _annotated(schema)}
    return rules


def _annotated(schema: type) -> Iterator[tuple[str, Rule]]:
    for key, hint in get_type_hints(schema, include_extras=True).items():
        for rule in getattr(hint, "__metadata__", ()):
            yield key, rule


def _known(schema: Any, node: Mapping[str, Any]) -> dict[str, Any]:
    return {part.name: node[part.name] for part in fields(schema) if part.name in node}
