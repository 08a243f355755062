# @package _global_
# Which numbers of generators close for the Euclidean length in two dimensions.
defaults:
  - override /oracle: euclidean
  - override /model: shallow

oracle:
  dim: 2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      n_generators: range(1,4)
