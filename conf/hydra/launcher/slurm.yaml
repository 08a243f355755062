# One SLURM job, with one GPU, for each job of the sweep. Add trainer=gpu.
defaults:
  - slurm_cpu

gres: gpu:1
