#!/usr/bin/env bash
# Usage: cases.sh SHARED RANKS [vsn options]. The reference cases on real data; with options, only
# those of kidney and lymphoma.
set -euo pipefail
shared=$1 ranks=$2
shift 2
[[ -x $shared/tools/check-cases ]] || { echo "$shared is not there" && exit 77; }

launch=$( ((ranks == 1)) || echo "$VARSTAB_LAUNCHER $ranks")
(($#)) || exec "$shared/tools/check-cases" "$launch varstab"
exec "$shared/tools/check-cases" "$launch sh -c 'exec varstab \"\$@\" $*' varstab" vsn_kidney vsn_lymphoma
