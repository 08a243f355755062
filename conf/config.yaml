defaults:
  - _self_
  - oracle: euclidean
  - model: direct
  - data: gaussian
  - constraint: none
  - trainer: cpu
  - logger: csv
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

symmetry: invariance # or equivariance, dynamics, distribution, conservation, hamiltonian, equation
n_generators: auto # or a number: a closed algebra of that size
seed: 0
discrete: false # true also finds the finite group, or the components of a continuous one
subalgebras: false # true surveys every dimension
search_restarts: 64 # random restarts of a subalgebra search; as many sparse ones are added
basis: sparse # or learned: the generators as the model left them
figures: true
ckpt_path: null # a checkpoint of another run to go on from

action:
  blocks: null # one matrix acts on each of this many vectors; null is the oracle's own, mostly 1
  affine: null # translations too; null is the oracle's own, mostly false
  complex: null # complex features; null is the oracle's own, mostly false
  fixed: null # features that do not move, such as parameters: [k,m]
  scaling: false # only rescalings of each feature
  within: null # only generators in this algebra: a name such as 'sp(4,R)', or a file of matrices
  degree: null # polynomial vector fields up to this degree, in place of matrices
  functions: null # for conserved quantities and equations: functions beside the monomials, as [1/x]
  space: null # a subclass of liefinder.actions.Action of your own: package.module.Class

oracle: # beside the keys of the chosen oracle
  surface: null # equations of the allowed points: formulas, or file.py:fn
  constants: null # numbers for names in the formulas: {c:3e8}
  angles: null # features that are angles in radians, wrapped or not: [th1,th2]

surrogate: # the function fitted to a table
  task: auto # or regression, or classes
  kind: auto # or smooth: polynomials and a Gaussian process; or networks
  members: 4 # this and the next two shape the networks
  hidden: 48
  steps: 1500
  path: null # the surrogate.npz of an earlier run

sweep: # run every shards-th job of a multirun, as a task of a job array does
  shard: 0
  shards: 1

hydra:
  job:
    name: liefinder
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_${liefinder_job:}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: ${liefinder_job:}
  callbacks:
    manifest:
      _target_: liefinder.cli.sweep.Manifest
  help:
    app_name: liefinder
    template: |
      liefinder finds and names symmetries. What would you like to know?

        The symmetries of a formula       liefinder "x*y - z^2"
        ... of a Python function          liefinder file.py:f oracle.dim=4
        ... of a column of a table        liefinder events.csv oracle.label=M
        ... of a table with no label      liefinder rows.csv symmetry=distribution
        ... of a force                    liefinder "x/hypot(x,y), y/hypot(x,y)" symmetry=equivariance
        ... of equations of motion        liefinder "dx/dt = -y, dy/dt = x" symmetry=dynamics
        ... of a differential equation    liefinder "u_t + u*u_x = u_xx" symmetry=equation
        A scaling law in a table          liefinder pipes.csv oracle.label=cf action.scaling=true
        What a motion conserves           liefinder runs.csv oracle.time=t symmetry=conservation
        What a Hamiltonian conserves      liefinder "(p^2 + q^2)/2" symmetry=hamiltonian
        Mirrors, swaps and finite turns   liefinder "x^4 + y^4" discrete=true
        A molecule's point group          liefinder ammonia.xyz discrete=true
        The subalgebras                   liefinder oracle=lorentz subalgebras=true
        The same, by training, as a sweep liefinder -m oracle=lorentz model=shallow 'n_generators=range(1,8)'

      For several vectors that move alike, add action.blocks=2; for translations, action.affine=true.
      Each run prints its answer, and writes a report under outputs/.

      Choose from each group with GROUP=CHOICE:

      $APP_CONFIG_GROUPS
      Set any of these with KEY=VALUE (add choices before --help to see their keys):

      $CONFIG
      Hydra's own flags: liefinder --hydra-help
