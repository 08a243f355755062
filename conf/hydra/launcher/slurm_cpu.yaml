# One SLURM job for each job of the sweep.
defaults:
  - submitit_slurm

account: ${oc.env:SBATCH_ACCOUNT,null}
partition: ${oc.env:SBATCH_PARTITION,null}
timeout_min: 60
cpus_per_task: 1
mem_gb: 3
array_parallelism: 64
max_num_timeout: 20 # a job that runs out of time is requeued, and goes on from its checkpoint
