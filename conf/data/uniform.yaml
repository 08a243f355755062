name: uniform
_target_: liefinder.data.samplers.Uniform
points: auto
low: -1.0 # one number, or one for each feature
high: 1.0
