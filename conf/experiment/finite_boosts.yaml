# @package _global_
# Finite maps that preserve the Minkowski interval.
defaults:
  - override /oracle: lorentz
  - override /model: finite

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2
