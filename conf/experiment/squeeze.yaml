# @package _global_
# The product of two features has one generator, and not two.
defaults:
  - override /oracle: squeeze
  - override /model: shallow

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      n_generators: 1,2
