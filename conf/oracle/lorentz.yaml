name: lorentz
_target_: liefinder.oracles.builtin.lorentz
dim: 4
