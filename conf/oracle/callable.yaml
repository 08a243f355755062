name: callable
_target_: liefinder.oracles.callable.imported_oracle
target: ??? # pkg.module:fn or file.py:fn
dim: null # the number of features; f(x, y, z) and fitted estimators show their own
variables: null # names for the features
