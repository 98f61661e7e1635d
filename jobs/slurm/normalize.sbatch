#!/usr/bin/env bash
# Usage: sbatch [sbatch options] normalize.sbatch [normalize|vsn] IN... -o OUT [options]
#
# Runs the method, or vsn if none is named, with one rank for each task and one thread for each of its
# CPUs. A minute before the time limit it saves a checkpoint beside OUT and requeues itself, and then
# goes on from there. It gives up after 20 restarts.
#SBATCH --job-name=varstab
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# ---- Site modules: load whatever puts varstab on the PATH here. ----
# module load varstab
# export SLURM_MPI_TYPE=pmix
# ---- End of the site's part. ----

most_restarts=20
method=vsn
if [[ ${1-} =~ ^(normalize|vsn)$ && ! -f $1 ]]; then
  method=$1
  shift
fi

output='' checkpoint='' previous=''
for argument in "$@"; do
  case $previous in
    -o | --output) output=$argument ;;
    --checkpoint) checkpoint=$argument ;;
  esac
  case $argument in
    --output=*) output=${argument#*=} ;;
    --checkpoint=*) checkpoint=${argument#*=} ;;
  esac
  previous=$argument
done
if [[ -z $output ]]; then
  echo "Usage: sbatch [sbatch options] normalize.sbatch [normalize|vsn] IN... -o OUT [options]" >&2
  exit 2
fi

step='' signal=''
trap 'signal=${signal:-USR1}; kill -USR1 "$step" 2>/dev/null || true' USR1
trap 'signal=TERM' TERM

# srun does not inherit --cpus-per-task in every version of SLURM. Unasked, it would imply --exact.
srun --kill-on-bad-exit=1 ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} \
  varstab "$method" --checkpoint "${checkpoint:-$output.checkpoint}" "$@" &
step=$!

# A trapped signal ends a wait while the step still runs.
while kill -0 "$step" 2>/dev/null; do wait "$step" || true; done
status=0
wait "$step" || status=$?

# 75 is a stop at a checkpoint, and 128 + USR1 a stop before varstab could listen. TERM is a cancellation.
if [[ $signal != TERM ]] && ((status == 75 || status == 128 + $(kill -l USR1))); then
  if ((${SLURM_RESTART_COUNT:-0} >= most_restarts)); then
    echo "varstab: ${SLURM_RESTART_COUNT:-0} restarts have not finished the job; give it a longer --time" >&2
    exit 1
  fi
  echo "varstab: requeueing job $SLURM_JOB_ID" >&2
  scontrol requeue "$SLURM_JOB_ID"
  exit 75
fi
exit "$status"
