#!/usr/bin/env bash
# Installs what is missing, builds varstab, and normalizes a simulated example.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages "${build_packages[@]}"
build_project varstab_command

example=$build/example
mkdir -p "$example"
"$build/varstab" simulate --features 20000 --samples 8 --differential 0.05 -o "$example/raw.tsv" --quiet
"$build/varstab" normalize "$example/raw.tsv" -o "$example/normalized.tsv" --report "$example/report.html"
echo
echo "The program is $build/varstab. Open the report in a browser: $example/report.html"
