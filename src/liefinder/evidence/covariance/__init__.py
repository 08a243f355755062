"""The symmetries under which the outputs move too: equivariance and dynamics."""
