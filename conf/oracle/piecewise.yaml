name: piecewise
_target_: liefinder.oracles.builtin.piecewise
