#!/usr/bin/env bash
# Runs a command while a SLURM cluster of this one machine listens on loopback.
set -euo pipefail
PATH=$PATH:/usr/sbin
conf=/etc/slurm/slurm.conf # srun inside a job looks only here

refuse() {
    echo "Not starting a test cluster: $1" >&2
    exit 1
}

if [[ -e $conf || -e /run/slurm/conf || -n ${SLURM_CONF:-}${SLURM_CONF_SERVER:-}${SLURM_JOB_ID:-} ]] ||
    pgrep '^slurm.*d$' >/dev/null; then
    refuse "this machine already belongs to a SLURM cluster. Use a throwaway machine."
fi
for program in slurmctld slurmd munged sbatch; do
    command -v $program >/dev/null || refuse "$program is missing. On Debian: apt install slurm-wlm munge"
done
[[ $EUID == 0 ]] || refuse "slurmd needs root."

# The daemons listen on the address of the host name. If that is not loopback, take another name.
if ! getent ahostsv4 "$(hostname)" | head -n 1 | grep -q '^127\.'; then
    unshare --uts true || refuse "the host name does not resolve to loopback."
    exec unshare --uts bash -c 'hostname localhost && exec "$@"' - "$0" "$@"
fi

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
written=("$conf")
stop() {
    timeout 10 scancel --me 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$state" "${written[@]}"
}
trap stop EXIT

host=$(hostname -s)
mkdir -p /etc/slurm "$state/controller" "$state/node"
cat >"$conf" <<CONF
ClusterName=windechotest
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=$(awk '/MemTotal/ {print int($2 / 1024)}' /proc/meminfo)
PartitionName=test Nodes=$host Default=YES MaxTime=INFINITE State=UP
CONF
# Newer slurmd sets up cgroups through systemd even when no plugin uses them.
if [[ $(slurmd -V | grep -oE '[0-9]+' | head -n 1) -ge 24 && ! -e /etc/slurm/cgroup.conf ]]; then
    written+=(/etc/slurm/cgroup.conf)
    echo CgroupPlugin=disabled >/etc/slurm/cgroup.conf
fi

(umask 077 && head -c 256 /dev/urandom >"$state/munge.key")
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" &>"$state/munged.log" &
daemons+=($!)
for _ in {1..50}; do [[ -S $state/munge.socket ]] || sleep 0.1; done
slurmctld -D &>"$state/slurmctld.log" &
daemons+=($!)
slurmd -D -N "$host" &>"$state/slurmd.log" &
daemons+=($!)

for _ in {1..30}; do
    if [[ $(timeout 5 sinfo --noheader --format %T 2>/dev/null) == idle ]]; then
        "$@"
        exit
    fi
    sleep 1
done
tail -n 20 "$state"/*.log >&2
refuse "the daemons did not come up."
