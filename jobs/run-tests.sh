#!/usr/bin/env bash
# Installs what is missing, builds varstab, and runs its tests. Arguments go to ctest.
# The tests of SLURM, R and the browser are skipped unless those are installed.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages "${build_packages[@]}" "${test_packages[@]}"
build_project all
cd "$build"
ctest --output-on-failure "$@"
