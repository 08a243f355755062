name: direct
_target_: liefinder.models.direct.Direct
tolerance: null # accept defects up to this size, instead of the measured error
solver: auto # for a function: dense, or iterative, which auto takes above 40 features in a vector
