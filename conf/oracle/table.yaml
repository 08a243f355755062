name: table
_target_: liefinder.oracles.table.table_oracle
path: ???
label: null # a column, or a list of them
features: null # by default, every other numeric column
gradients: null # one column for each feature: gradients or forces
time: null # for symmetry=dynamics from trajectories, in place of a label
trajectory: null # the column that names each one; by default, one ends where the time falls
decimal: null # point or comma, where the file does not show which
encoding: null
