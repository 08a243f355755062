#!/usr/bin/env bash
# One run on one GPU:  sbatch slurm/run.sbatch oracle=lorentz model=shallow
# Set SBATCH_ACCOUNT and SBATCH_PARTITION, or give sbatch -A and -p.
#SBATCH --job-name=liefinder
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=1
#SBATCH --mem=3G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
PATH="$PATH:$PWD/.venv/bin"

# A requeued job keeps its id, and so finds its checkpoint. Later arguments override these.
exec liefinder trainer=auto "hydra.run.dir=outputs/slurm-$SLURM_JOB_ID" "$@"
