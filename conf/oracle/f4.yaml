name: f4
_target_: liefinder.oracles.builtin.f4
