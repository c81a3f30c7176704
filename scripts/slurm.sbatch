#!/bin/bash
# Runs rayconvex on a Ray cluster made of a Slurm job's nodes. With its environment active:
#
#   sbatch --nodes=4 --time=04:00:00 slurm.sbatch run -m problem=ambulance 'seed=range(1000)'
#
# If the job is requeued, or submitted again after its time ran out, the run continues.
#SBATCH --job-name=rayconvex --nodes=2 --ntasks-per-node=1 --exclusive --requeue
#SBATCH --open-mode=append --signal=B:TERM@30
set -euo pipefail

# A token for this job alone, which srun passes on. Ray before 2.52 ignores it.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
# Give up a silent node after about half a minute.
export RAY_health_check_period_ms=3000 RAY_health_check_timeout_ms=5000
export RAY_health_check_failure_threshold=4
export RAY_grpc_client_keepalive_time_ms=15000 RAY_grpc_client_keepalive_timeout_ms=15000

if ((SLURM_JOB_NUM_NODES == 1)); then
    exec rayconvex "$@"
fi

others=$((SLURM_JOB_NUM_NODES - 1))
elsewhere=(srun --exclude="$SLURMD_NODENAME" --ntasks-per-node=1)
# Another node looks up this one's address, since a node's own name often leads to 127.0.1.1.
name=$(scontrol show node "$SLURMD_NODENAME" | grep -oP 'NodeAddr=\K\S+')
head=$("${elsewhere[@]}" --nodes=1 --ntasks=1 getent ahostsv4 "$name" | awk 'NR == 1 {print $1}')

said=$(mktemp)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm "$said"' EXIT
PYTHONUNBUFFERED=1 ray start --block --head --node-ip-address="$head" --port=6379 \
    --include-dashboard=false --num-cpus="$SLURM_CPUS_ON_NODE" >"$said" &
until grep -q 'Ray runtime started' "$said"; do
    kill -0 $!  # The job ends here if the head could not start.
    sleep 1
done
# The run takes up these nodes as they join, and goes on if one is lost.
"${elsewhere[@]}" --nodes=$others --ntasks=$others --no-kill --kill-on-bad-exit=0 --wait=0 \
    bash -c 'exec ray start --block --address="$0" --num-cpus="$SLURM_CPUS_ON_NODE"' \
    "$head:6379" >/dev/null &

rayconvex "$@" cluster.address="$head:6379" &
run=$!
# Shortly before the time runs out, the run is told to store what it has.
trap 'kill $run; wait $run' TERM
wait $run
