name: callable
_target_: liefinder.oracles.callable.imported_oracle
target: ??? # pkg.module:fn or file.py:fn
dim: ???
variables: null # names for the features
