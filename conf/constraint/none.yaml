name: none
_target_: liefinder.models.constraints.Constraint
