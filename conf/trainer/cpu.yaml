# Add any other argument of Lightning's Trainer with +trainer.NAME=VALUE.
accelerator: cpu
devices: 1
strategy: auto # more than one device means DDP
max_steps: null # stop here even if model.steps is more
log_every_n_steps: 20
checkpoint_every_n_steps: 200
