n_generators: auto
seed: 0
subalgebras: false
search_restarts: 64
basis: sparse
figures: false
ckpt_path: null
action:
  blocks: null
  affine: false
  complex: null
surrogate:
  task: auto
  members: 4
  hidden: 48
  steps: 1500
  path: null
sweep:
  shard: 0
  shards: 1
oracle:
  name: euclidean
  _target_: liefinder.oracles.builtin.euclidean
  dim: 3
model:
  name: shallow
  _target_: liefinder.models.shallow.Shallow
  restarts: 2
  lr: 0.03
  steps: 3000
  adam_steps: 60
  warmup_steps: 20
  patience: 40
  stop_loss: 1.0e-12
  difference: central
  epsilon: 0.001
  closure: learned
  tolerance: null
  weights:
    invariance: 1.0
    normalization: 1.0
    orthogonality: 1.0
    closure: 1.0
    sparsity: 0.0
data:
  name: gaussian
  _target_: liefinder.data.samplers.Gaussian
  points: auto
  adapt: true
constraint:
  name: none
  _target_: liefinder.models.constraints.Constraint
trainer:
  accelerator: cpu
  devices: 1
  strategy: auto
  max_steps: null
  log_every_n_steps: 20
  checkpoint_every_n_steps: 200
logger:
  name: csv
  _target_: liefinder.cli.trackers.CsvTracker
