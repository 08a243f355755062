# @package _global_
# All 45 generators of so(10), with closure on.
defaults:
  - override /oracle: euclidean
  - override /model: shallow

n_generators: 45
oracle:
  dim: 10
