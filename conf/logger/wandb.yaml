name: wandb
_target_: liefinder.cli.wandb_tracker.WandbTracker
# Where a key is null or empty, wandb's own settings count, such as WANDB_PROJECT.
project: null # failing those, liefinder
entity: null
group: null # failing those, the name of the sweep's directory
tags: [] # or one tag
mode: null # online or offline; failing those, online if there is a key
