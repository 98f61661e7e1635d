#!/usr/bin/env bash
# Installs what is missing, builds varstab, and finds the changes in a simulated example.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages "${build_packages[@]}" python3 # for the tutorial's data
build_project varstab_command

example=$build/example
mkdir -p "$example"
cd "$example"
../varstab simulate --features 20000 --samples 8 --differential 0.05 -o raw.tsv --quiet
{
  printf 'sample\tgroup\n'
  printf 'sample%d\tcontrol\n' 1 2 3 4
  printf 'sample%d\ttreated\n' 5 6 7 8
} >samples.tsv
../varstab normalize raw.tsv --samples samples.tsv -o normalized.h5 --report normalize.html
echo
../varstab test normalized.h5 --contrast group,treated,control -o changes.tsv --report test.html
echo
echo "The program is $build/varstab. Open the reports in a browser:"
echo "  $PWD/normalize.html"
echo "  $PWD/test.html"
