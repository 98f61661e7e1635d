#!/usr/bin/env bash
# Submits the job scripts to a real one-node SLURM.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
jobs=$here/../../jobs
PATH=$PATH:/usr/sbin
for program in slurmctld slurmd munged sbatch; do
  command -v $program >/dev/null || { echo "$program is not installed" && exit 77; }
done
[[ $(ldd "$(command -v varstab)") != *libmpich* ]] || export SLURM_MPI_TYPE=pmi2
# shellcheck source=tests/cluster/private-network.sh
source "$here/private-network.sh"

await() {
  for _ in {1..600}; do
    "$@" && return
    sleep 0.2
  done
  echo "gave up waiting for: $*" >&2
  return 1
}
is_idle() { [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; }
state_is() { [[ $(squeue --noheader --states all --jobs "$1" --format %T) == "$2" ]]; }
has_ended() { [[ -z $(squeue --noheader --jobs "$1") ]]; }

start_cluster() {
  add_host 2
  mkdir state spool
  mungekey --create --keyfile "$work/key"
  export SLURM_CONF=$work/slurm.conf
  # Four CPUs are claimed on any machine. Short-lived credentials let a requeued job start soon.
  printf '%s\n' ClusterName=test "SlurmctldHost=$(hostname -s)(127.0.0.1)" SlurmUser=root \
    "AuthInfo=socket=$work/munge.socket,cred_expire=5" "StateSaveLocation=$work/state" "SlurmdSpoolDir=$work/spool" \
    "SlurmctldPidFile=$work/controller.pid" "SlurmdPidFile=$work/node.pid" SlurmdParameters=config_overrides \
    ProctrackType=proctrack/linuxproc TaskPlugin=task/none SelectType=select/cons_tres MpiDefault=pmix \
    SchedulerParameters=batch_sched_delay=0,sched_interval=1 \
    "NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000" "PartitionName=all Nodes=ALL Default=YES" >"$SLURM_CONF"
  munged --foreground --force --key-file "$work/key" --socket "$work/munge.socket" --pid-file "$work/munge.pid" \
    --seed-file "$work/seed" 2>munged.log &
  await test -S munge.socket
  slurmctld -D -c >controller.log 2>&1 &
  slurmd -D >node.log 2>&1 &
  await is_idle || { cat ./*.log && exit 77; }
}
start_cluster
trap 'tail -n 30 slurm-*.out' ERR
submit() { sbatch --parsable "$@"; }

varstab simulate --features 20000 --samples 30 -o 'the input.h5' --quiet
varstab vsn 'the input.h5' -o local.tsv --save-fit fit.h5 --quiet

echo "Ranks and threads follow the allocation, and so does the memory budget."
job=$(submit --ntasks 2 --cpus-per-task 2 --mem 100M "$jobs/normalize.sbatch" 'the input.h5' -o plain.tsv --json)
await has_ended "$job"
cmp local.tsv plain.tsv
grep -q '"streamed": true' "slurm-$job.out"
grep -q '"ranks": 2' "slurm-$job.out"
grep -Eq '^varstab: \[ *[0-9.]+ s\] fitting' "slurm-$job.out"
(($(nproc) < 4)) || grep -q '"threads": 2' "slurm-$job.out"

echo "A signal, a requeue and a resume. The sheet is a pipe, which holds the job until the signal is there."
mkfifo sheet
printf 'id\tnote\n' >sheet.tsv
for i in {1..30}; do printf 'sample%d\tx\n' "$i"; done >>sheet.tsv
job=$(submit --ntasks 2 "$jobs/normalize.sbatch" 'the input.h5' --samples sheet -o resumed.tsv)
await grep -qs 'AnnData' "slurm-$job.out"
scancel --signal USR1 --batch "$job"
sleep 3
cat sheet.tsv >sheet
await grep -q requeueing "slurm-$job.out"
[[ -f resumed.tsv.checkpoint && ! -e resumed.tsv ]]
mv sheet.tsv sheet
await has_ended "$job"
state_is "$job" COMPLETED
grep -q 'resuming from' "slurm-$job.out"
cmp local.tsv resumed.tsv
[[ ! -e resumed.tsv.checkpoint ]]

echo "Bad input fails the job, which is not requeued."
job=$(submit "$jobs/normalize.sbatch" absent.tsv -o none.tsv)
await has_ended "$job"
state_is "$job" FAILED

echo "An array of batches against a reference."
varstab convert 'the input.h5' --columns 'sample[12]$' -o first.tsv --quiet
varstab convert 'the input.h5' --columns 'sample3$' -o second.csv.gz --quiet
printf '%s\n' first.tsv second.csv.gz >batches
job=$(submit --array 1-2 "$jobs/reference-array.sbatch" fit.h5 batches normalized)
await has_ended "$job"
varstab info normalized/1-first.h5 --json --quiet | grep -q '"samples": 2'
varstab info normalized/2-second.h5 --json --quiet | grep -q '"samples": 1'

echo "From the sites' files to the changed features."
varstab simulate --features 2000 --samples 12 --differential 0.1 -o study.h5 --quiet
varstab convert study.h5 --columns 'e(1|2|3|7|8|9)$' -o 'site 1.h5' --quiet
varstab convert study.h5 --exclude 'e(1|2|3|7|8|9)$' -o site2.h5 --quiet
printf '%s\n' 'site 1.h5' site2.h5 >sites
{ echo sample,arm && printf 'sample%d,a\n' {1..6} && printf 'sample%d,b\n' {7..12}; } >arms.csv
job=$(submit --ntasks 2 "$jobs/consortium.sbatch" sites arms.csv 'the study' --design '~ arm' -- --contrast arm,b,a)
await has_ended "$job"
state_is "$job" COMPLETED
varstab normalize --inputs sites --samples arms.csv --design '~ arm' --batch source_file -o by-hand.h5 --quiet
varstab test by-hand.h5 -o by-hand.tsv --quiet
cmp by-hand.tsv 'the study/changes.tsv'
grep -q 'Variance between batches' 'the study/normalize.html'
grep -q 'Volcano: arm_b_vs_a' 'the study/test.html'
job=$(submit --ntasks 2 "$jobs/normalize.sbatch" normalize study.h5 -o study.tsv)
await has_ended "$job"
grep -q '^normalize: 2000 features' "slurm-$job.out"
job=$(submit --array 2 "$jobs/reference-array.sbatch" 'the study/fit.h5' sites again)
await has_ended "$job"
varstab info again/2-site2.h5 --quiet --json | grep -q '"scale": "stabilized"'

for kind in strong weak; do
  echo "The $kind scaling study."
  job=$(submit --ntasks 2 "$jobs/$kind-scaling.sbatch" --features 2000 --samples 10 --repeats 1)
  await has_ended "$job"
  grep -q $'^measured\t2\t' "scaling/$kind.tsv"
  grep -q $'^projection\t4096\t' "scaling/$kind.tsv"
  grep -q 'projection, not measured' "scaling/$kind.svg"
done
