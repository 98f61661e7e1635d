#!/usr/bin/env bash
# Usage: other-cpus.sh aarch64|old-x86. Runs the kernel tests under qemu-user: cross-compiled for
# AArch64, or as built on an x86-64 CPU without AVX, where the command must work too.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
need() { command -v "$1" >/dev/null || { echo "$1 is not installed" && exit 77; }; }
[[ -z ${VARSTAB_SANITIZED:-} && $(uname -m) == x86_64 ]] || { echo "this needs a plain build on x86-64" && exit 77; }

if [[ $1 == aarch64 ]]; then
  need qemu-aarch64
  need aarch64-linux-gnu-gcc
  src=$here/../../src
  aarch64-linux-gnu-gcc -std=c11 -O2 -static -D_GNU_SOURCE -DVS_KERNEL_SET=portable -fno-math-errno -ffp-contract=fast \
    -I"$src" "$src"/kernels/*.c "$here/kernels.c" "$here/plain_kernels.c" -lm -o "$work/test"
  qemu-aarch64 "$work/test"
else
  need qemu-x86_64
  qemu-x86_64 -cpu Nehalem "$(command -v test-kernels)"
  varstab simulate --features 300 -o "$work/in.tsv" --quiet
  env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu Nehalem "$(command -v varstab)" vsn "$work/in.tsv" -o "$work/out.tsv" |
    grep 'kernel portable'
fi
