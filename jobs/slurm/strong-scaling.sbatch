#!/usr/bin/env bash
# Usage: sbatch --ntasks=N [sbatch options] strong-scaling.sbatch [options of varstab-scaling]
#
# Times vsn on 1, 2, 4, ... N ranks, with one matrix.
#SBATCH --job-name=varstab-strong
set -euo pipefail

# ---- Site modules: load whatever puts varstab on the PATH here. ----
# module load varstab
# export SLURM_MPI_TYPE=pmix
# ---- End of the site's part. ----

varstab-scaling strong "$@"
