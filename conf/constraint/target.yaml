name: target
_target_: liefinder.models.constraints.target
algebra: ??? # a name, or a file of structure constants
