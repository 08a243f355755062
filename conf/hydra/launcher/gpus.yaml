# One job to each visible GPU of this machine. Add trainer=gpu.
defaults:
  - joblib

n_jobs: ${liefinder_gpus:}
batch_size: 1
