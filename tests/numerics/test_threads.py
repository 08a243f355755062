import numpy as np
import scipy.linalg  # noqa: F401
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from liefinder import discover_table
from liefinder.surrogates import fitting, networks


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_table_is_fitted_on_one_thread_and_the_users_threads_come_back(monkeypatch):
    seen, fit, step = {}, fitting.smooth_fits, networks.Ensemble.training_step

    def watched_fit(*arguments):
        seen["blas"] = blas_threads()
        return fit(*arguments)

    def watched_step(self, batch, index):
        seen["torch"] = torch.get_num_threads()
        return step(self, batch, index)

    monkeypatch.setattr(fitting, "smooth_fits", watched_fit)
    monkeypatch.setattr(networks.Ensemble, "training_step", watched_step)
    x, before = np.random.default_rng(0).normal(size=(200, 2)), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        with threadpool_limits(2, "blas"):
            given, options = blas_threads(), {"surrogate.kind": "networks", "surrogate.steps": 10}
            discover_table(x, np.sum(x**2, axis=1), options=options)
            assert (blas_threads(), torch.get_num_threads()) == (given, 2)
    finally:
        torch.set_num_threads(before)
    assert seen == {"blas": {1}, "torch": 1}
