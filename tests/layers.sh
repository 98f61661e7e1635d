#!/usr/bin/env bash
# Usage: layers.sh LIBRARY. Holds the source to the layers of docs/architecture.md, and the library's
# exports to its header.
set -euo pipefail
library=$1
cd "$(dirname "$0")/../src"
problems=$(
  below=''
  for layer in core kernels parallel data numerics design diagnostics 'simulate normalize testing vsn transform varfun' io report api; do
    for folder in $layer; do
      grep -rH '#include "' "$folder" | grep -Ev "#include \"($below$folder)/" || true
    done
    below+=${layer// /|}'|'
  done
  for folder in */; do
    [[ "|${below}cli|" == *"|${folder%/}|"* ]] || echo "src/$folder is in no layer"
  done
  grep -rH '#include "' cli/* | grep -v '"cli.h"' || true
  grep -rnE '\bMPI_[A-Z][a-z_]+\(' . | grep -Ev '^./(parallel/|cli/)' || true
  grep -rnE '\bH5[A-Z][a-z_0-9]+\(' . | grep -v '^./io/hdf5/' || true
  diff <(grep -oE '\bvarstab_[a-z_]+\(' ../include/varstab/varstab.h | tr -d '(' | grep -v '_handler$' | sort -u) \
    <(nm -D --defined-only "$library" | awk '$3 !~ /^_/ {print $3}' | sort) || true
  nm -D --undefined-only "$library" | grep -E ' (_?exit|abort|MPI_Abort|f?printf|f?puts|stdout|stderr)(@|$)' || true
)
echo "$problems"
[[ -z $problems ]]
