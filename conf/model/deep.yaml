name: deep
_target_: liefinder.models.deep.Deep
restarts: auto
hidden: 32
lr: 0.01
steps: 3000
adam_steps: null
warmup_steps: 300
patience: null
stop_loss: 0.0
batch_size: 512
pool: 100000 # points that batches are drawn from
orthogonality: fields # or weights, as in the paper
project: false # true removes from each field what crosses the contours, while the oracle is at hand
weights:
  invariance: 1.0
  normalization: 0.1
  orthogonality: 0.3
  closure: 0.01
