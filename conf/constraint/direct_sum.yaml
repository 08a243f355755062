name: direct_sum
_target_: liefinder.models.constraints.direct_sum
sizes: ??? # the dimensions of the ideals, as [3,3]
