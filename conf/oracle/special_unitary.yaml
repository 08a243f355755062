name: special_unitary
_target_: liefinder.oracles.builtin.special_unitary
dim: 2 # the n of su(n)
