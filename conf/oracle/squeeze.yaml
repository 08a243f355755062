name: squeeze
_target_: liefinder.oracles.builtin.squeeze
