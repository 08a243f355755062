name: shallow
_target_: liefinder.models.shallow.Shallow
restarts: auto # 32, or fewer for a large problem
lr: 0.03
steps: 3000
adam_steps: 60 # L-BFGS takes over after these; null keeps to Adam
warmup_steps: 20 # before the closure term counts
patience: 40 # steps without a gain of 1% that make a plateau
stop_loss: 1.0e-12
difference: central # or forward, with the step epsilon
epsilon: 1.0e-3
closure: learned # or projection
tolerance: null # accept defects up to this size, instead of the measured error
weights:
  invariance: 1.0
  normalization: 1.0
  orthogonality: 1.0
  closure: 1.0
  sparsity: 0.0
