name: e6
_target_: liefinder.oracles.builtin.e6
