defaults:
  - shallow
  - _self_

name: outputs
_target_: liefinder.models.outputs.Outputs
hidden: 16
lr: 0.003
adam_steps: 150
warmup_steps: 40
