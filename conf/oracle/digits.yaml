name: digits
_target_: liefinder.oracles.digits.digits
latent: 12
pixels: false # true takes the 64 pixels as the features
