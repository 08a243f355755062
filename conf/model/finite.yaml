name: finite
_target_: liefinder.models.finite.Finite
transformation: linear # or deep
hidden: 32
distance: 0.7 # how far points must move, in units of their spread
restarts: auto
lr: 0.03
steps: 1500
adam_steps: 40
warmup_steps: 0
patience: 40
stop_loss: 1.0e-18
weights:
  invariance: 1.0
  normalization: 1.0
