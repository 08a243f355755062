# @package _global_
# What a classifier of digits cannot see: fields that keep its logits, shown as moving images.
defaults:
  - override /oracle: digits
  - override /model: deep

model:
  hidden: 96
  lr: 0.004
  steps: 1500
  batch_size: 256
  pool: 20000
  restarts: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      n_generators: 1,2
      seed: 0,1
