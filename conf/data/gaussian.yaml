name: gaussian
_target_: liefinder.data.samplers.Gaussian
points: auto
adapt: true # find the features' own scales, and confirm the answer at others
