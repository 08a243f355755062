name: abelian
_target_: liefinder.models.constraints.abelian
