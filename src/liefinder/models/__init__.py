"""Models: from measured gradients to generators, by linear algebra or by training."""
