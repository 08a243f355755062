name: direct
_target_: liefinder.models.direct.Direct
tolerance: null # accept defects up to this size, instead of the measured error
