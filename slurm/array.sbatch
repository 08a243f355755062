#!/usr/bin/env bash
# A sweep dealt out to the tasks of a job array, each with one GPU:
#   sbatch --array=0-7 slurm/array.sbatch model=shallow 'n_generators=range(1,8)' seed=0,1,2
# Set SBATCH_ACCOUNT and SBATCH_PARTITION, or give sbatch -A and -p.
#SBATCH --job-name=liefinder
#SBATCH --array=0-3
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=1
#SBATCH --mem=3G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
PATH="$PATH:$PWD/.venv/bin"

if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != SLURM_ARRAY_TASK_COUNT)); then
  echo "liefinder: an array with gaps would skip jobs. Use a range, as --array=0-7." >&2
  exit 2
fi
# The jobs run in a worker, so that one killed for its memory does not end the task.
exec liefinder --multirun trainer=auto hydra/launcher=gpus \
  "hydra.sweep.dir=outputs/slurm-$SLURM_ARRAY_JOB_ID" \
  "sweep.shard=$SLURM_ARRAY_TASK_ID" "sweep.shards=$SLURM_ARRAY_TASK_COUNT" "$@"
