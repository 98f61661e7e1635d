#!/usr/bin/env bash
# Usage: abi.sh LIBRARY [--save]. Holds a library that was built with -g against released.abi, the ABI of
# the released interface: functions may be added, and nothing else may change. --save describes a release.
set -euo pipefail
released=$(dirname "$0")/released.abi
headers=$(dirname "$1")/../include

describe() {
  abidw --headers-dir "$headers" --drop-private-types --drop-undefined-syms --no-architecture \
    --no-corpus-path --no-comp-dir-path --no-elf-needed --no-show-locs "$1" |
    sed -E "s|path='[^']*/src/|path='src/|"
}

if [[ ${2-} == --save ]]; then
  describe "$1" >"$released"
  exit
fi
current=$(mktemp)
trap 'rm "$current"' EXIT
describe "$1" >"$current"
grep -q "<function-decl name='varstab_vsn'" "$current" || { echo "$1 has no debugging information" && exit 1; }
abidiff --no-added-syms "$released" "$current"
