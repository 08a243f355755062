"""What the trained models share: logging, devices, checkpoints and DDP."""

import subprocess

import pytest
import textbook as t
import torch
from runs import builtin

import liefinder
from liefinder import InputError
from liefinder.models.trained import TrainedModel
from liefinder.monitor import Monitor
from liefinder.pipeline import Workspace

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
    assert two.algebra.name == one.algebra.name == "so(1,3)"
    assert t.angle(two.generators, one.generators) < 1e-5
    assert len((path.parent / "metrics.csv").read_text().splitlines()) > 3
