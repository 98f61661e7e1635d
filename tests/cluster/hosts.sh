#!/usr/bin/env bash
# A run across three hosts, which talk over TCP, gives the bits of a local run.
set -euo pipefail
read -ra launcher <<<"$VARSTAB_LAUNCHER"
[[ $("${launcher[0]}" --version 2>&1) == *Open* ]] || { echo "this test speaks only Open MPI's launcher" && exit 77; }
# shellcheck source=tests/cluster/private-network.sh
source "$(dirname "$0")/private-network.sh"

for host in 11 12 13; do add_host $host; done
cat >agent <<'AGENT'
#!/bin/sh
host=$1
shift
exec ip netns exec "$host" unshare --uts sh -c "hostname node${host##*.}; $*"
AGENT
chmod +x agent
across() {
  "${launcher[@]}" 3 --host 10.91.0.11,10.91.0.12,10.91.0.13 --mca plm_rsh_agent "$work/agent" \
    --mca plm_rsh_no_tree_spawn 1 --mca btl tcp,self --mca rtc ^hwloc --bind-to none -x PATH "$@"
}
[[ $(across hostname | sort -u | wc -l) == 3 ]]

varstab simulate --features 3000 --samples 7 --missing 0.1 -o in.h5 --quiet
varstab vsn in.h5 -o local.tsv --quiet
across varstab vsn in.h5 -o across.h5 --threads 1 --json | grep -q '"ranks": 3'
varstab convert across.h5 -o across.tsv --quiet
cmp local.tsv across.tsv
