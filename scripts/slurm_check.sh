#!/usr/bin/env bash
# Runs a sweep on a private single-node Slurm, cancels one task and submits it again, and compares
# the merged table with a local sweep's. Run it as root.
# Needs Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#   scripts/slurm_check.sh TSRC
set -euo pipefail

tsrc=$(realpath "${1:?usage: slurm_check.sh TSRC}")
# Slurm listens on every interface, so it gets a network that has only loopback and no port in use.
if [[ -z ${SLURM_CHECK_ISOLATED:-} ]]; then
  SLURM_CHECK_ISOLATED=1 exec unshare --net bash "$0" "$tsrc"
fi
PATH=$PATH:/usr/sbin:/sbin
examples=$(realpath "$(dirname "$0")/../examples")
folder=$(mktemp -d)
export SLURM_CONF=$folder/slurm.conf
daemons=() passed=0 failed=0
shards=3 cancelled=2

wait_for() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.05
  done
}

queue_is_empty() {
  local queue
  queue=$(squeue --noheader) && [[ -z $queue ]]
}

finish() {
  local status=$?
  set +e
  if ((status != 0)); then
    failed=$((failed + 1))
    tail -n 15 "$folder"/*.log >&2
    scancel --user=root && wait_for 30 queue_is_empty
  fi
  for daemon in "${daemons[@]}"; do
    kill "$daemon"
    wait "$daemon"
  done
  rm -rf "$folder"
  echo "$passed passed, $failed failed"
  exit $((failed != 0))
}
trap finish EXIT
trap 'exit 1' INT TERM

# Each check builds on the one before, so the first failure ends the run.
check() {
  if ! "${@:2}"; then
    echo "FAILED $1"
    exit 1
  fi
  echo "ok $1"
  passed=$((passed + 1))
}

# The newest daemon goes first in the list, and is stopped first.
start() {
  "$@" >"$1.log" 2>&1 &
  daemons=("$!" "${daemons[@]}")
}

node_is_idle() { [[ $(sinfo --noheader --format=%T 2>>sinfo.log) == idle ]]; }
task_is() { [[ $(squeue --noheader --states=all --jobs="$1" --format=%T) == "$2" ]]; }
finished_jobs() { find cluster/jobs -name '*.json' | wc -l; }
has_more_jobs_than() { (($(finished_jobs) > $1)); }
# The fine time step keeps a task busy for seconds, which leaves time to cancel it.
sweep() {
  "$tsrc" sweep restore --case "$examples/wscc9.tsr" --scenarios scenarios.csv \
    --set max_swing=5 --set dt=1ms "$@"
}
merge() { sweep --out cluster --merge >merged.csv 2>merge.log; }
merge_is_incomplete() { merge; (($? == 1)); }
stored_jobs() { stat --format='%n %i %y' cluster/jobs/*.json; }

cd "$folder"
ip link set lo up
# Slurm's address look-ups fail on a host whose only IPv4 address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo
mkdir state spool
cat >slurm.conf <<EOF
ClusterName=check
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# With one processor the tasks run in turn, so it is known which one stored a job.
SlurmdParameters=config_overrides
NodeName=node NodeAddr=127.0.0.1 CPUs=1
PartitionName=main Nodes=node Default=YES
EOF
# munged wants everyone to be able to reach its socket.
chmod 755 .
mungekey --create --keyfile="$folder/munge.key"
start munged --foreground --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
  --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed"
wait_for 10 test -S munge.socket
start slurmctld -D
start slurmd -D -N node
check "Slurm starts" wait_for 60 node_is_idle

ring=(2 3 5 6 8 9)
scenarios=0
echo damaged >scenarios.csv
for first in "${ring[@]}"; do
  for second in "${ring[@]}"; do
    if ((first < second)); then
      echo "$first $second" >>scenarios.csv
      scenarios=$((scenarios + 1))
    fi
  done
done
sweep --out local >local.csv 2>local.log
check "the local table has a row for each scenario" test "$(wc -l <local.csv)" -eq $((scenarios + 1))

sweep --out cluster --slurm $shards >script.log
array=$(sbatch --parsable --hold cluster/sweep.sbatch)
task=${array}_$cancelled
scontrol release "$task"
check "task $cancelled stores its first job" wait_for 120 has_more_jobs_than 0
scancel "$task"
check "scancel stops it" wait_for 60 task_is "$task" CANCELLED
check "it had work left" test "$(finished_jobs)" -lt $((scenarios / shards))

for ((other = 1; other <= shards; other++)); do
  ((other == cancelled)) || scontrol release "${array}_$other"
done
check "the other tasks finish" wait_for 300 queue_is_empty
check "a merge reports that jobs are missing" merge_is_incomplete

stored_jobs >before.txt
again=$(sbatch --parsable --array=$cancelled cluster/sweep.sbatch)
check "the task completes when submitted again" wait_for 300 task_is "${again}_$cancelled" COMPLETED
check "no finished job was run again" test -z "$(stored_jobs | comm -13 - before.txt)"
check "the merge is complete" merge
check "the merged table equals the local one, byte for byte" cmp merged.csv local.csv
