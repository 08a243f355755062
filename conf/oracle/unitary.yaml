name: unitary
_target_: liefinder.oracles.builtin.unitary
dim: 2 # the n of u(n)
