"""The models under a user's own Trainer."""

import copy
import csv
import importlib
import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
import textbook as t
import torch
from pytorch_lightning import Trainer, callbacks
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from runs import interval, length
from torch.utils.data import DataLoader, TensorDataset

import liefinder
from liefinder import InputError, settings
from liefinder.lightning import Deep, Finite, GaussianDataModule, Outputs, Shallow

X = np.random.default_rng(3).normal(size=(500, 4))
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trained(model, data=None, **arguments):
    trainer = Trainer(**(QUIET | {"max_steps": 1500} | arguments))
    trainer.fit(model, data or GaussianDataModule(dim=model.hparams["dim"]))
    return trainer


def assert_preserves_the_interval(result):
    assert result.status == "found"
    if result.model == "finite":
        np.testing.assert_allclose(interval(result.transform(X)), interval(X), atol=1e-5)
    elif result.model == "deep":
        fields, normals = result.field(X), X @ t.metric(1, 3)
        sines = np.sum(fields * normals, axis=2) / np.linalg.norm(fields, axis=2) / length(normals)
        assert len(fields) == 3 and np.median(np.abs(sines)) < 0.03
    else:
        assert result.algebra.name == "so(1,3)"
        assert t.angle(result.generators, t.so(1, 3)) < 1e-4


@pytest.mark.parametrize(
    ("kind", "arguments", "steps"),
    [
        (Shallow, {"n_generators": 6}, 1500),
        (Outputs, {"n_generators": 6, "restarts": 4}, 1500),
        (Deep, {"pool": 5000}, 200),
        (Finite, {}, 1500),
        pytest.param(Deep, {"n_generators": 3}, 1500, marks=pytest.mark.grid),
    ],
)
def test_a_model_is_trained_saved_and_loaded(kind, arguments, steps):
    assert settings.targets.locate(f"liefinder.models.{kind.defaults}.{kind.__name__}") is kind
    model = kind(oracle=interval, dim=4, **arguments)
    assert sum(p.numel() for p in model.parameters()) and model.result().status == "inconclusive"
    best = ModelCheckpoint(monitor="val/total")
    trained(model, callbacks=[best], max_steps=steps)
    result = model.result()
    assert isinstance(result, liefinder.Result) and result == model.result()
    assert_preserves_the_interval(result)
    assert_preserves_the_interval(
        kind.load_from_checkpoint(best.best_model_path, oracle=interval).result()
    )
    with pytest.raises(InputError, match="needs oracle="):
        kind.load_from_checkpoint(best.best_model_path)


def test_the_page_s_example(root, capsys):
    (block,) = re.findall(r"```python\n(.*?)```", (root / "docs/lightning.md").read_text(), re.S)
    exec(block, {})
    assert capsys.readouterr().out.splitlines()[-2:] == ["so(1,3)", "6"]
    (folder,) = Path("lightning_logs").iterdir()
    assert "n_generators: 6" in (folder / "hparams.yaml").read_text()
    if (folder / "metrics.csv").exists():  # Lightning prefers TensorBoard where it is installed
        rows = list(csv.DictReader((folder / "metrics.csv").read_text().splitlines()))
        for name in ("train/total", "val/total"):
            values = [float(row[name]) for row in rows if row[name]]
            assert values[-1] < 1e-10 < values[0]


def test_the_result_is_the_one_that_discover_gives():
    formula, options = "(3e5*t)^2 - x^2 - k*y^2", {"constants": {"k": 4}, "subalgebras": True}
    model = Shallow(oracle=formula, **options)
    trainer = trained(model, GaussianDataModule(dim=3))
    found, expected = model.result(), liefinder.discover(formula, model="shallow", **options)
    np.testing.assert_allclose(found.generators, expected.generators, atol=1e-5)
    assert (found.features, len(found.subalgebras)) == (
        expected.features,
        len(expected.subalgebras),
    )
    trainer.save_checkpoint("last.ckpt")
    assert Shallow.load_from_checkpoint("last.ckpt").result() == found


def test_early_stopping_stops():
    model = Deep(oracle=length, dim=2, pool=1000, batch_size=32)
    trainer = trained(model, callbacks=[EarlyStopping("val/total", min_delta=10, patience=1)])
    assert trainer.global_step == 100


@pytest.mark.parametrize("kind", [Shallow, Deep])
def test_resuming_ends_where_one_run_does(kind):
    def make():
        own = {"pool": 1000, "batch_size": 32} if kind is Deep else {"n_generators": 3}
        return kind(oracle=length, dim=3, steps=110, **own)

    whole, first, second = make(), make(), make()
    trained(whole, enable_checkpointing=False)
    trained(first, max_steps=70).save_checkpoint("part.ckpt")
    Trainer(max_steps=1500, **QUIET).fit(second, GaussianDataModule(dim=3), ckpt_path="part.ckpt")
    torch.testing.assert_close(list(second.parameters()), list(whole.parameters()))


def test_another_problem_s_checkpoint_is_a_warm_start():
    trained(Shallow(oracle=length, dim=4, n_generators=6)).save_checkpoint("so4.ckpt")
    with pytest.warns(UserWarning, match="another problem"):
        model = Shallow.load_from_checkpoint("so4.ckpt", oracle=interval)
    assert model.result().status == "inconclusive"
    trained(model)
    assert_preserves_the_interval(model.result())
    with pytest.raises(InputError, match="another model or size"):
        Shallow.load_from_checkpoint("so4.ckpt", oracle=interval, n_generators=3)


def test_the_data_module_samples_by_itself():
    def points(**arguments):
        data = GaussianDataModule(dim=3, **arguments)
        return next(iter(data.train_dataloader())), next(iter(data.val_dataloader()))

    train, fresh = points(points=4000)
    np.testing.assert_allclose(np.cov(train.T), np.eye(3), atol=0.1)
    assert len(train) == 4000 and not np.isin(fresh, train).any()
    assert torch.equal(train, points(points=4000)[0])
    assert not torch.equal(train, points(points=4000, seed=1)[0])
    assert points(batch_size=16)[0].shape == (16, 3)


@pytest.mark.parametrize("batch_size", [5, 250])
def test_a_user_s_own_points_are_the_ones_trained_on(batch_size):
    seen = set()

    def recorded(x):
        seen.update(map(tuple, x[:500]))
        return interval(x)

    model = Shallow(oracle=recorded, dim=4, n_generators=6)
    trained(
        model, DataLoader(TensorDataset(torch.tensor(X)), batch_size), enable_checkpointing=False
    )
    assert set(map(tuple, X[:250])) <= seen
    assert_preserves_the_interval(copy.deepcopy(model).result())


def test_an_answer_that_needs_no_training():
    with pytest.warns(UserWarning, match="nothing to train"):
        model = Deep(oracle=interval, dim=4, n_generators=6)
    best = ModelCheckpoint(monitor="val/total")
    assert trained(model, callbacks=[best]).global_step == 1 and best.best_model_path
    with pytest.warns(UserWarning, match="nothing to train"):
        loaded = Deep.load_from_checkpoint(best.best_model_path, oracle=interval)
    assert model.result().status == loaded.result().status == "not_found"


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: Shallow(oracle=length, dim=3, n_generator=3), "Did you mean 'n_generators'"),
        (lambda: Shallow(oracle=length, dim=3, lr=-1), "lr must be"),
        (lambda: Shallow(oracle=length, dim=3, weights={"closur": 1}), "Did you mean 'closure'"),
        (lambda: Shallow(dim=3), "needs oracle="),
        (lambda: trained(Shallow(oracle=length, dim=3), GaussianDataModule(4)), "dim=4"),
        (lambda: trained(Shallow(oracle=length, dim=3), precision="bf16-true"), "too coarse"),
    ],
)
def test_bad_arguments_name_their_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()


def test_a_user_s_model_runs_from_its_own_config_and_under_a_trainer(root, cli, monkeypatch):
    job = ["model=sparse_start", "oracle=lorentz", "n_generators=6", "figures=false"]
    run = cli("--config-dir", root / "examples/conf", *job, "hydra.run.dir=own")
    assert "6 generators: so(1,3)" in run.out and "Model       sparse_start" in run.out
    monkeypatch.syspath_prepend(root / "examples/conf")
    kind = importlib.import_module("sparse_start").SparseStart
    model = kind(oracle=interval, dim=4, n_generators=6, entries=3)
    assert (model.generators != 0).sum(dim=2).unique().tolist() == [3]
    trained(model)
    assert_preserves_the_interval(model.result())
    (path,) = Path("own").glob("checkpoints/*/last.ckpt")
    assert_preserves_the_interval(kind.load_from_checkpoint(path, oracle=interval).result())


def small():
    return Shallow(oracle="x^2 + y^2 + z^2", n_generators=3, restarts=2, adam_steps=10)


def fitted_with(callback, **arguments):
    model, logger = small(), CSVLogger("logs")
    on = {
        "enable_progress_bar": isinstance(callback, callbacks.ProgressBar),
        "enable_model_summary": isinstance(callback, callbacks.ModelSummary),
    }
    settings = {"max_steps": 20, "logger": logger, "log_every_n_steps": 5} | on | arguments
    trained(model, GaussianDataModule(dim=3), callbacks=[callback], **settings)
    return model


class Unfreezing(callbacks.BaseFinetuning):
    def freeze_before_training(self, module):
        pass

    def finetune_function(self, module, epoch, optimizer):
        pass


NEEDS = {
    "EarlyStopping": {"monitor": "val/total"},
    "GradientAccumulationScheduler": {"scheduling": {0: 2}},
    "ModelPruning": {"pruning_fn": "l1_unstructured"},
    "OnExceptionCheckpoint": {"dirpath": "."},
    "StochasticWeightAveraging": {"swa_lrs": 0.01},
    "ThroughputMonitor": {"batch_size_fn": len},
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in callbacks.__all__ if name != "ProgressBar"])
def test_each_callback_that_lightning_ships_works_or_is_refused_by_name(name):
    if name == "DeviceStatsMonitor":
        pytest.importorskip("psutil")
    kind = Unfreezing if name == "BaseFinetuning" else getattr(callbacks, name)
    try:
        model = fitted_with(kind(**NEEDS.get(name, {})))
    except InputError as error:
        assert name in str(error) and name not in ("LearningRateMonitor", "ModelCheckpoint")
    else:
        assert len(model.history) == 20 and model.history[-1].min() < model.history[0][:, 0].min()


def test_validate_and_test_return_their_losses_without_a_logger():
    model, data = small(), GaussianDataModule(dim=3)
    trainer = trained(model, data, max_steps=5)
    assert trainer.validate(model, data, verbose=False)[0]["val/total"] > 0
    assert trainer.test(model, data, verbose=False)[0]["test/invariance"] > 0


def test_a_checkpoint_every_few_steps_sees_the_loss_of_its_own_step():
    keeper = ModelCheckpoint(monitor="train/total", every_n_train_steps=7, save_top_k=-1)
    model = fitted_with(keeper, log_every_n_steps=50)
    seen = [float(loss) for loss in keeper.best_k_models.values()]
    assert seen == pytest.approx([float(model.history[step][:, 0].min()) for step in (6, 13)])


def test_a_user_of_the_other_lightning_package_is_told_what_to_import(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightning.pytorch", ModuleType("lightning.pytorch"))
    with pytest.warns(UserWarning, match="from pytorch_lightning import Trainer"):
        small()
