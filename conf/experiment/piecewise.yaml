# @package _global_
# A linear generator fails on the piecewise oracle, where a deep field succeeds.
defaults:
  - override /oracle: piecewise

n_generators: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: shallow,deep
