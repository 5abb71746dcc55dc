#!/bin/bash
# Run emusam under Slurm, and requeue it each time that it meets the time limit.
#
#   sbatch training/slurm.sh infer resolved --out runs/resolved                 # one node
#   sbatch --ntasks=128 --cpus-per-task=1 training/slurm.sh infer resolved --out runs/resolved
#
# Activate emusam's environment first. With more than one task, the job runs under MPI.
#
#SBATCH --job-name=emusam
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
set -u

if [ "${SLURM_NTASKS:-1}" -gt 1 ]; then
    # With Slurm's default of no MPI, each task would think itself alone. MPICH speaks PMI-2.
    if scontrol show config | grep -Eq '^MpiDefault *= *(none|\(null\))'; then
        export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-pmi2}"
    fi
    srun python -m emusam "$@" --resume --mpi &
else
    python -m emusam "$@" --resume &
fi
job=$!

# Slurm warns only this shell, five minutes before the limit. emusam then saves and stops.
warned=false
trap 'warned=true; kill -USR1 "$job"' USR1

# A signal ends `wait` early, so wait again for the job's own status.
wait "$job"
status=$?
if $warned; then
    wait "$job"
    status=$?
fi

# A run that has converged, spent its budget or met bad input must not come back.
if $warned && [ "$status" -ge 3 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
