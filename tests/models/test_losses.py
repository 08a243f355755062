from itertools import combinations

import numpy as np
import pytest
import textbook as t
import torch
from runs import interval

from liefinder.actions.layout import Layout
from liefinder.data.module import PointsDataModule
from liefinder.models import losses
from liefinder.models.lbfgs import BatchedLBFGS
from liefinder.oracles.differences import Differenced

rng = np.random.default_rng(0)
G = rng.normal(size=(3, 4, 4))
PAIRS = list(combinations(range(3), 2))


def test_the_batched_terms_equal_their_sums():
    batch = torch.tensor(G)[None]
    flat, constants = batch.flatten(2), rng.normal(size=(3, 3))
    assert losses.normalization(flat @ flat.mT).item() == pytest.approx(
        sum((np.trace(g.T @ g) - 2) ** 2 for g in G)
    )
    assert losses.orthogonality(flat @ flat.mT).item() == pytest.approx(
        sum(np.trace(G[a].T @ G[b]) ** 2 for a, b in PAIRS)
    )
    mismatches = [
        G[a] @ G[b] - G[b] @ G[a] - np.tensordot(c, G, 1)
        for (a, b), c in zip(PAIRS, constants, strict=True)
    ]
    commutators = losses.brackets(batch, torch.tensor(PAIRS).T)
    closure = losses.closure(commutators, flat, torch.tensor(constants)[None])
    assert closure.item() == pytest.approx(np.sum(np.square(mismatches)))


def test_invariance_is_the_central_difference():
    x, h = rng.normal(size=(50, 4)), 1e-3
    rows = Layout(4).rows((2 * x @ t.metric(1, 3))[:, None], x)[:, 0]
    changes = [(interval(x + h * x @ g.T) - interval(x - h * x @ g.T)) / (2 * h) for g in G]
    loss = losses.invariance(torch.tensor(G).view(1, 3, 16), torch.tensor(rows))
    assert loss.item() == pytest.approx(np.square(changes).mean(axis=1).sum())


def test_a_numpy_oracle_has_a_gradient():
    x = torch.tensor(rng.normal(size=(5, 4)), requires_grad=True)
    oracle = Differenced(lambda v: interval(v)[:, None], np.eye(4), 1e-3)
    losses.BlackBox.apply(x, oracle).sum().backward()
    np.testing.assert_allclose(x.grad, 2 * x.detach().numpy() @ t.metric(1, 3), atol=1e-9)


def test_lbfgs_takes_each_restart_down_the_rosenbrock_valley():
    x = torch.tensor(rng.normal(size=(8, 2)), requires_grad=True)
    optimizer = BatchedLBFGS([x], 8)
    for _ in range(200):
        optimizer.propose()
        optimizer.zero_grad()
        loss = (1 - x[:, 0]) ** 2 + 100 * (x[:, 1] - x[:, 0] ** 2) ** 2
        loss.sum().backward()
        optimizer.loss = loss.detach()
        optimizer.step()
    np.testing.assert_allclose(x.detach(), 1, atol=1e-6)


def test_ranks_share_out_the_rows_and_batches_follow_the_step():
    rows = {"x": np.arange(10.0)}
    whole, sampled = PointsDataModule(rows, rows), PointsDataModule(rows, rows, batch_size=8)
    assert sorted(torch.cat([whole.batch(0, rank, 2)["x"] for rank in (0, 1)])) == list(range(10))
    assert torch.equal(sampled.batch(3)["x"], sampled.batch(3)["x"])
    assert not torch.equal(sampled.batch(3)["x"], sampled.batch(4)["x"])
