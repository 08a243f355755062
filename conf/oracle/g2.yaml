name: g2
_target_: liefinder.oracles.builtin.g2
