#!/usr/bin/env bash
# Usage: files.sh SHARED. Reads files as labs have them, with no options.
set -euo pipefail
[[ -x $1/tools/check-files ]] || { echo "$1 is not there" && exit 77; }
exec "$1/tools/check-files" varstab
