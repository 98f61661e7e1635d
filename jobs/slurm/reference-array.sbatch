#!/usr/bin/env bash
# Usage: sbatch --array=1-N [sbatch options] reference-array.sbatch FIT.h5 LIST FOLDER [options]
#
# Task i normalizes the batch on line i of LIST against the reference, into FOLDER/i-NAME.h5.
#SBATCH --job-name=varstab-batch
set -euo pipefail

# ---- Site modules: load whatever puts varstab on the PATH here. ----
# module load varstab
# export SLURM_MPI_TYPE=pmix
# ---- End of the site's part. ----

if (($# < 3)) || [[ -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
  echo "Usage: sbatch --array=1-N reference-array.sbatch FIT.h5 LIST FOLDER [options]" >&2
  exit 2
fi
reference=$1 list=$2 folder=$3
shift 3

batch=$(awk -v line="$SLURM_ARRAY_TASK_ID" 'NR == line {sub(/\r$/, ""); print}' <"$list")
if [[ -z $batch ]]; then
  echo "$list: line $SLURM_ARRAY_TASK_ID names no batch; the lines count from 1" >&2
  exit 1
fi
name=${batch##*/}
name=${name%.gz}
method=vsn
[[ $(varstab info --json --quiet -- "$reference") != *'"method": "normalize"'* ]] || method=normalize
mkdir -p -- "$folder"
srun --kill-on-bad-exit=1 ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} varstab "$method" --reference "$reference" \
  -o "$folder/$SLURM_ARRAY_TASK_ID-${name%.*}.h5" "$@" -- "$batch"
