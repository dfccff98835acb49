#!/usr/bin/env bash
# Runs one satra command on a Dask cluster that lasts as long as its SLURM job. Each task is a worker.
#   sbatch --ntasks 64 slurm.sh study scenario.yaml --repeat 200 --out study
# Submit it from a folder that every node sees, with satra and dask on the path.
#SBATCH --job-name=satra
#SBATCH --time=04:00:00
#SBATCH --mem-per-cpu=3G
set -euo pipefail

private=$(mktemp -d "$PWD/.satra-dask-XXXXXX") # only its owner can read it
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$private"' EXIT

# Other users can reach a node's ports. So the cluster admits only holders of a key that is made for this job.
openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=satra -keyout "$private/key.pem" -out "$private/cert.pem" 2>/dev/null
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$private/cert.pem"
for role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/cert.pem" "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key.pem"
done

common=(--protocol tls --scheduler-file "$private/scheduler.json" --no-dashboard --dashboard-address 127.0.0.1:0)
if [ -n "${SATRA_INTERFACE:-}" ]; then
    common+=(--interface "$SATRA_INTERFACE")
fi

log=dask-$SLURM_JOB_ID.log
dask scheduler --port 0 "${common[@]}" >>"$log" 2>&1 &
scheduler=$!
until [ -s "$private/scheduler.json" ]; do
    kill -0 "$scheduler" 2>/dev/null || { echo "The Dask scheduler did not start. See $log" >&2; exit 2; }
    sleep 0.2
done

threads=${SLURM_CPUS_PER_TASK:-1}
srun --cpus-per-task "$threads" dask worker --nthreads "$threads" --memory-limit 0 "${common[@]}" >>"$log" 2>&1 &

satra "$@" --dask "$private/scheduler.json"
