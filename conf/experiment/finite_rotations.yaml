# @package _global_
# Finite maps that preserve the Euclidean length: rotations and reflections.
defaults:
  - override /oracle: euclidean
  - override /model: finite

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      oracle.dim: 2,3,4
      seed: 0,1,2
