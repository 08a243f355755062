name: formula
_target_: liefinder.oracles.formula.formula_oracle
formula: ???
variables: null # their order; alphabetical by default
