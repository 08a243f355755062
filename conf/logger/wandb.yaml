name: wandb
_target_: liefinder.cli.wandb_tracker.WandbTracker
project: liefinder
entity: null
group: null # by default, the name of the sweep's directory
tags: []
mode: null # online or offline; by default WANDB_MODE, or online if there is a key
