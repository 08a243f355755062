name: euclidean
_target_: liefinder.oracles.builtin.euclidean
dim: 3
