#!/usr/bin/env bash
# Usage: sbatch [sbatch options] consortium.sbatch LIST SHEET FOLDER [normalize options] [-- test options]
#
# Joins the sites' files that LIST names, one a line, normalizes them with the sample sheet SHEET,
# and tests every feature. FOLDER gets normalized.h5, fit.h5, normalize.html, changes.tsv and
# test.html. Each file is a batch of its own unless --batch is given, and the design is '~ group'
# unless --design is. A minute before the time limit the job requeues itself, and then goes on.
#SBATCH --job-name=varstab
#SBATCH --signal=USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# ---- Site modules: load whatever puts varstab on the PATH here. ----
# module load varstab
# export SLURM_MPI_TYPE=pmix
# ---- End of the site's part. ----

most_restarts=20
restarts=${SLURM_RESTART_COUNT:-0}

if (($# < 3)); then
  echo "Usage: sbatch [sbatch options] consortium.sbatch LIST SHEET FOLDER [normalize options] [-- test options]" >&2
  exit 2
fi
list=$1 sheet=$2 folder=$3
shift 3
normalize_options=(--design '~ group') # of two such options, the last counts
(($(grep -cv '^[[:space:]]*\(#\|$\)' "$list") < 2)) || normalize_options+=(--batch source_file)
while (($#)) && [[ $1 != -- ]]; do
  normalize_options+=("$1")
  shift
done
(($# == 0)) || shift

# srun does not inherit --cpus-per-task in every version of SLURM. 75 is a stop at a checkpoint, and
# 128 + USR1 a stop without one.
step() {
  local status=0
  srun --kill-on-bad-exit=1 ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} varstab "$@" || status=$?
  ((status == 75 || status == 128 + $(kill -l USR1))) || return "$status"
  if ((restarts >= most_restarts)); then
    echo "varstab: $restarts restarts have not finished the job; give it a longer --time" >&2
    exit 1
  fi
  echo "varstab: requeueing job $SLURM_JOB_ID" >&2
  scontrol requeue "$SLURM_JOB_ID"
  exit 75
}

mkdir -p -- "$folder"
normalized=$folder/.normalized-by-$SLURM_JOB_ID # an earlier job's result must not pass for this one's
if [[ ! -e $normalized ]]; then
  step normalize --inputs "$list" --samples "$sheet" "${normalize_options[@]}" -o "$folder/normalized.h5" \
    --save-fit "$folder/fit.h5" --report "$folder/normalize.html" --checkpoint "$folder/normalize.checkpoint"
  touch -- "$normalized"
fi
step test "$folder/normalized.h5" -o "$folder/changes.tsv" --report "$folder/test.html" "$@"
rm -- "$normalized"
