"""What the trained models share: logging, devices, checkpoints and DDP."""

import re
import subprocess
from unittest.mock import patch

import pytest
import textbook as t
import torch
from pytorch_lightning.accelerators import MPSAccelerator
from runs import builtin

import liefinder
from liefinder import InputError, pipeline, settings
from liefinder.data.module import PointsDataModule
from liefinder.models.trained import TrainedModel
from liefinder.monitor import Monitor
from liefinder.oracles.formula import formula_oracle
from liefinder.pipeline import Workspace
from liefinder.settings.targets import locate

MODELS = {
    "shallow": {"n_generators": 3},
    "outputs": {"n_generators": 3, "model__restarts": 4},
    "deep": {"model__steps": 120, "model__pool": 1000, "model__batch_size": 32},
    "finite": {"model__restarts": 4},
}


class Recorder(Monitor):
    def __init__(self, interrupt_at=None):
        self.rows, self.interrupt_at = {}, interrupt_at

    def metrics(self, step, values):
        self.rows[step] = values

    def progress(self, label, done, total):
        if label == "Training" and done == self.interrupt_at:
            raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "step"),
    [("shallow", 25), ("shallow", 75), ("outputs", 165), ("deep", 55), ("finite", 35)],
)
def test_an_interrupted_run_ends_where_an_uninterrupted_one_does(model, step, tmp_path):
    options = {"model": model, "trainer__checkpoint_every_n_steps": 10, **MODELS[model]}
    whole = builtin("euclidean", **options)
    with pytest.raises(KeyboardInterrupt):
        builtin("euclidean", Workspace(Recorder(step), checkpoints=tmp_path), **options)
    resumed = builtin("euclidean", Workspace(checkpoints=tmp_path), **options)
    assert resumed.run["resumed_from_step"] == step - 5
    assert resumed == whole


def test_an_exit_during_training_keeps_its_code():
    """submitit's signal handler exits with 144 to have the job started again."""

    class Exiting(Monitor):
        def progress(self, label, done, total):
            if label == "Training":
                raise SystemExit(144)

    with pytest.raises((SystemExit, KeyboardInterrupt), match="144"):
        builtin("euclidean", Workspace(Exiting()), model="shallow", n_generators=1)


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "last.ckpt").write_bytes(b"not a checkpoint")
    with pytest.raises(InputError, match="damaged"):
        builtin("euclidean", Workspace(checkpoints=tmp_path), model="shallow", n_generators=1)


@pytest.mark.parametrize("model", MODELS)
def test_each_term_is_logged_on_training_and_fresh_points(model):
    recorder = Recorder()
    result = builtin("euclidean", Workspace(recorder), model=model, **MODELS[model])
    terms = ("total", "invariance", "normalization", "orthogonality", "closure")
    first = recorder.rows[20]
    assert set(first) == {f"{part}/{term}" for part in ("train", "val") for term in terms}
    assert first["train/invariance"] != first["val/invariance"]
    assert max(recorder.rows) == result.evidence["steps"]


@pytest.mark.parametrize(
    "options",
    [
        {"model": "shallow", "n_generators": 3, "action__affine": True},
        {"model": "shallow", "constraint": "direct_sum", "constraint__sizes": [1, 2]},
        {"model": "shallow", "constraint": "target", "constraint__algebra": "so(3)"},
        {"model": "shallow", "n_generators": 3, "model__closure": "projection"},
        {"model": "outputs", "n_generators": 3},
        {"model": "deep", "model__pool": 256},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_no_tensor_stays_behind_when_a_model_changes_device(options, monkeypatch):
    """The meta device stands in for a GPU: it too refuses to mix with tensors on the CPU."""

    class Checked(Exception):
        pass

    def train_on(self, problem, data):
        batch = {name: values.to("meta") for name, values in data.batch(0).items()}
        raise Checked({term.device.type for term in self.to("meta").terms(batch).values()})

    monkeypatch.setattr(TrainedModel, "train_on", train_on)
    with pytest.raises(Checked, match=r"^\{'meta'\}$"):
        builtin("euclidean", **options)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_asking_for_a_gpu_where_there_is_none(cli):
    run = cli("model=shallow", "trainer=gpu")
    assert run.code == 2 and "torch sees none" in run.err


def test_going_on_from_the_checkpoint_of_another_run(cli, tmp_path):
    job = ["oracle=lorentz", "model=shallow", "n_generators=6", "figures=false"]
    cli(*job, "trainer.max_steps=40", "hydra.run.dir=short")
    (checkpoint,) = tmp_path.glob("short/checkpoints/*/last.ckpt")
    cli(*job, f"ckpt_path={checkpoint}", "hydra.run.dir=rest")
    assert liefinder.load("short").status == "inconclusive"
    rest = liefinder.load("rest")
    assert (rest.algebra.name, rest.run["resumed_from_step"]) == ("so(1,3)", 40)


@pytest.mark.slow
def test_two_processes_find_the_same_algebra_and_write_one_result(tmp_path):
    job = ["liefinder", "oracle=lorentz", "model=shallow", "n_generators=6", "figures=false"]
    job += ["-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]  # ranks of a loky worker
    subprocess.run([*job, "trainer=ddp", "trainer.accelerator=cpu"], cwd=tmp_path, check=True)
    (path,) = tmp_path.rglob("result.json")
    two, one = liefinder.load(path), builtin("lorentz", model="shallow", n_generators=6)
    assert two.run["device"] == "2 × cpu"
    assert two.algebra.name == one.algebra.name == "so(1,3)"
    assert t.angle(two.generators, one.generators) < 1e-5
    assert len((path.parent / "metrics.csv").read_text().splitlines()) > 3


@pytest.mark.parametrize("source", ["release", "today"])
def test_the_checkpoint_of_another_problem_is_a_warm_start(source, cli, tmp_path, root):
    job = ["oracle.dim=3", "model=outputs", "n_generators=3", "figures=false"]
    folder = root / "tests/stored/release_0_1/outputs"
    job += [o for o in liefinder.load(folder).run["command"].split() if o.startswith("model.")]
    if source == "today":
        cli("oracle=euclidean", *job, f"hydra.run.dir={(folder := tmp_path / 'first')}")
    (checkpoint,) = folder.glob("checkpoints/*/last.ckpt")
    cli("oracle=lorentz", *job, f"ckpt_path={checkpoint}", "hydra.run.dir=other")
    result = liefinder.load("other")
    assert result.run["resumed_from_step"] == 0 and "another problem" in result.warnings[0]
    assert t.angle(result.generators, t.so(1, 2)) < 1e-4


def test_callbacks_and_loggers_come_from_the_config(cli, tmp_path):
    kinds = "_target_:pytorch_lightning"
    callbacks = (
        f"+trainer.callbacks=[{{{kinds}.callbacks.ModelCheckpoint,monitor:val/total}},"
        f"{{{kinds}.callbacks.EarlyStopping,monitor:val/total,min_delta:1e9,patience:1}}]"
    )
    logger = f"+trainer.logger={{{kinds}.loggers.CSVLogger,save_dir:own,name:log}}"
    run = cli("model=shallow", callbacks, logger, "figures=false", "hydra.run.dir=run")
    assert run.code == 0, run.err
    result = liefinder.load("run")
    assert (result.status, result.evidence["steps"]) == ("inconclusive", 40)
    assert len(list(tmp_path.glob("run/**/epoch=*.ckpt"))) == 1
    for table in ("run/metrics.csv", "own/log/version_0/metrics.csv"):
        assert len((tmp_path / table).read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("gradient_clip_val=1", "gradient_clip_val cannot be used"),
        ("accumulate_grad_batches=2", "own optimisers"),
        ("num_nodes=2", "one node"),
        ("precision=bf16-true", "too coarse"),
        ("val_check_interval=0", "Lightning refuses"),
        ("callbacks=[early]", "no Callback"),
        ("callbacks=[{_target_:nowhere.Stop}]", "Cannot load nowhere.Stop"),
        ("callbacks=[{_target_:pytorch_lightning.callbacks.EarlyStopping}]", "monitor"),
        ("callbacks=[{_target_:pytorch_lightning.callbacks.EarlyStopping,monitor:x}]", "val/total"),
    ],
)
def test_a_trainer_argument_that_cannot_work_is_refused(argument, cause, cli):
    run = cli("model=shallow", "n_generators=3", f"+trainer.{argument}")
    assert run.code == 2 and cause in run.err


def test_deep_fields_train_in_double_precision():
    options = {"model": "deep", **MODELS["deep"], "model__steps": 30}
    single, double = (
        builtin("euclidean", trainer__precision=p, **options) for p in (32, "64-true")
    )
    assert double.loss["total"] == pytest.approx(single.loss["total"], rel=0.05)
    assert double.loss["total"] != single.loss["total"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_auto_passes_over_mps_and_the_device_is_recorded(monkeypatch):
    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))
    result = builtin("euclidean", model="shallow", n_generators=1, trainer="auto")
    assert result.run["device"] == "cpu" and re.search(r"Device +cpu", str(result))


def test_a_model_with_its_own_solve():
    """The way to subclass TrainedModel that release 0.1 documents."""

    class Direction(TrainedModel):
        def terms(self, batch):
            return {
                "invariance": (batch["slopes"] @ self.vector.T).square().mean(dim=0),
                "normalization": (self.vector.square().sum(dim=1) - 1).square(),
            }

        def solve(self, problem):
            self.vector = torch.nn.Parameter(torch.tensor([[1.0, 0.2], [0.1, 2.0]]).double())
            data = PointsDataModule.sampled(
                lambda count, stream: {"slopes": problem.source.draw(count, stream).slopes[:, 0]},
                9,
                9,
            )
            training = self.train_on(problem, data)
            return training.outcome("not_found", 0, training.losses["total"] < 1e-9)

    shared = {"restarts": 2, "lr": 0.1, "steps": 200, "adam_steps": 9, "warmup_steps": 0}
    shared |= {"patience": 20, "stop_loss": 1e-12, "weights": {"invariance": 1, "normalization": 1}}
    config = settings.compose({}) | {"model": {"_target_": f"{__name__}.Direction", **shared}}
    with patch(
        "liefinder.settings.targets.locate",
        lambda path: Direction if "Dir" in path else locate(path),
    ):
        result = pipeline.run(formula_oracle("x + y"), config, Workspace())
    assert result.loss["total"] < 1e-9


def test_the_device_of_a_table_s_networks_is_recorded(monkeypatch):
    monkeypatch.setattr("liefinder.training.device_of", lambda trainer: "the trainer's")
    x = torch.randn(200, 2, generator=torch.Generator().manual_seed(0))
    options = {"surrogate.kind": "networks", "surrogate.steps": 10}
    result = liefinder.discover_table(x, x.prod(dim=1), options=options)
    assert result.run["device"] == "the trainer's"
