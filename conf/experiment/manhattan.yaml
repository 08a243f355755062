# @package _global_
# A linear generator fails on the manhattan oracle, where a deep field succeeds.
defaults:
  - override /oracle: manhattan

n_generators: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: shallow,deep
