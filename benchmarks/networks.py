"""Losses of small networks as functions of their weights, and their textbook symmetries."""

import numpy as np


def network_loss(hidden, width=4, activation="relu", basis=None, seed=0):
    """The squared error of width -> hidden -> width, in torch, of 2 * width * hidden weights."""
    import torch

    x, y = torch.tensor(np.random.default_rng(seed).normal(size=(2, 32, width)))

    def loss(w):
        w = w if basis is None else w @ torch.tensor(basis).T
        first, second = w.chunk(2, dim=1)
        units = x @ first.reshape(-1, width, hidden)
        units = torch.relu(units) if activation == "relu" else units
        return ((units @ second.reshape(-1, hidden, width) - y) ** 2).mean(dim=(1, 2))

    return loss


def hidden_motions(hidden, width=4, activation="relu"):
    """W1 -> W1 A and W2 -> A^-1 W2, for any A, or with a ReLU for diagonal ones."""
    units = np.eye(hidden**2).reshape(-1, hidden, hidden)
    one, zero = np.eye(width), np.zeros((width * hidden,) * 2)
    return np.array(
        [
            np.block([[np.kron(one, a.T), zero], [zero, -np.kron(a, one)]])
            for a in (units[:: hidden + 1] if activation == "relu" else units)
        ]
    )
