#!/usr/bin/env bash
# Usage: sbatch --ntasks=N [sbatch options] weak-scaling.sbatch [options of varstab-scaling]
#
# Times vsn on 1, 2, 4, ... N ranks, with a matrix that grows with them.
#SBATCH --job-name=varstab-weak
set -euo pipefail

# ---- Site modules: load whatever puts varstab on the PATH here. ----
# module load varstab
# export SLURM_MPI_TYPE=pmix
# ---- End of the site's part. ----

varstab-scaling weak "$@"
