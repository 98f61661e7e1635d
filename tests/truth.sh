#!/usr/bin/env bash
# Usage: truth.sh SHARED. Holds normalize to its targets on experiments with a known truth.
set -euo pipefail
[[ -x $1/tools/check-truth ]] || { echo "$1 is not there" && exit 77; }
Rscript -e 'library(limma)' 2>/dev/null || { echo "R's limma is not installed" && exit 77; }
exec "$1/tools/check-truth" varstab
