import numpy as np
import torch

from liefinder.surrogates.soap import Soap


def remaining_loss(optimizer_for, members=slice(None)):
    """Of linear regressions whose inputs are correlated, with variances over four decades."""
    rng = np.random.default_rng(0)
    mixing = np.logspace(-2, 0, 8)[:, None] * np.linalg.qr(rng.normal(size=(2, 8, 8)))[0]
    x = torch.tensor(rng.normal(size=(2, 200, 8)) @ mixing)[members]
    y = x @ torch.tensor(5 * rng.normal(size=(2, 8, 3)))[members]
    weights = torch.zeros(len(x), 8, 3, dtype=torch.float64, requires_grad=True)
    optimizer = optimizer_for([weights])
    for step in range(300):
        optimizer.param_groups[0]["lr"] = 0.3 * (1 - step / 300)
        optimizer.zero_grad()
        losses = (x @ weights - y).square().mean(dim=(1, 2))
        losses.sum().backward()
        optimizer.step()
    return losses.detach().numpy()


def test_correlated_inputs_slow_it_far_less_than_adam():
    soap = remaining_loss(lambda weights: Soap(weights, weight_decay=0.0))
    assert np.all(soap < remaining_loss(torch.optim.Adam) / 30)


def test_a_member_learns_as_it_would_alone():
    together, alone = (
        remaining_loss(lambda weights: Soap(weights, weight_decay=0.1), members)
        for members in (slice(None), slice(1))
    )
    np.testing.assert_allclose(together[0], alone[0], rtol=0.05)
