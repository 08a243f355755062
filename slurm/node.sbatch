#!/usr/bin/env bash
# A sweep on one node, one job to each of its GPUs at a time:
#   sbatch --gres=gpu:4 --cpus-per-task=4 slurm/node.sbatch model=shallow seed=0,1,2,3
# Set SBATCH_ACCOUNT and SBATCH_PARTITION, or give sbatch -A and -p.
#SBATCH --job-name=liefinder
#SBATCH --nodes=1
#SBATCH --gres=gpu:2
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=3G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
PATH="$PATH:$PWD/.venv/bin"

exec liefinder --multirun trainer=auto hydra/launcher=gpus \
  "hydra.sweep.dir=outputs/slurm-$SLURM_JOB_ID" "$@"
