#!/bin/bash
# Runs one rayconvex command in every task of a Slurm array. With its environment active:
#
#   sbatch --array=1-20 slurm_array.sbatch run -m problem=ambulance 'seed=range(1000)' output=results/all
#
# The tasks share out the studies through the output folder, which they must all see, or through a
# bucket. They may start at any time. If one is killed, the others take up its work.
#SBATCH --job-name=rayconvex --array=1-4 --nodes=1 --ntasks=1 --cpus-per-task=1 --requeue
#SBATCH --open-mode=append --signal=B:TERM@30
set -euo pipefail

# With `exec`, the run itself is told to store what it has shortly before the time runs out.
exec rayconvex "$@"
