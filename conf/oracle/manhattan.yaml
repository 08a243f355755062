name: manhattan
_target_: liefinder.oracles.builtin.manhattan
