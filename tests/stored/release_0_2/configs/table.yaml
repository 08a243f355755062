symmetry: invariance
n_generators: auto
seed: 0
discrete: false
subalgebras: false
search_restarts: 64
basis: sparse
figures: false
ckpt_path: null
action:
  blocks: null
  affine: null
  complex: null
  fixed: null
  scaling: false
  within: null
  degree: null
  space: null
oracle:
  surface: null
  constants: null
  name: table
  _target_: liefinder.oracles.table.table_oracle
  path: ring.csv
  label: r2
  features: null
  gradients: null
  time: null
  trajectory: null
  decimal: null
  encoding: null
surrogate:
  task: auto
  kind: auto
  members: 4
  hidden: 48
  steps: 1500
  path: null
sweep:
  shard: 0
  shards: 1
model:
  name: direct
  _target_: liefinder.models.direct.Direct
  tolerance: null
  solver: auto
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
