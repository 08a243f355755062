# @package _global_
# Which numbers of generators close for the Euclidean length in three dimensions.
defaults:
  - override /oracle: euclidean
  - override /model: shallow

oracle:
  dim: 3

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      n_generators: range(1,5)
