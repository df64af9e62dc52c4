#!/usr/bin/env bash
# Runs slurm.test.ts against a one-node cluster, in a network namespace that has only loopback.
# It needs root, and Debian's slurm-wlm and iproute2.
set -euo pipefail
cd "$(dirname "$0")/../../.."

if [ -z "${REINS_TEST_SLURM:-}" ]; then
  node scripts/setup.js
  REINS_TEST_SLURM=1 exec unshare --net "$PWD/test/interop/slurm/run.sh"
fi
ip link set lo up
# The resolver offers no IPv4 address to a computer that has none but 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d)
trap 'kill $(jobs -p); wait; rm -rf "$state"' EXIT
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=reins
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=node NodeAddr=127.0.0.1 NodeHostname=$(hostname -s) CPUs=$(nproc)
PartitionName=test Nodes=node Default=YES State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
munged --foreground --force --socket "$state/munge.socket" --key-file "$state/munge.key" \
  --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" 2>"$state/munge.log" &
until [ -S "$state/munge.socket" ]; do sleep 0.1; done
slurmctld -D 2>"$state/controller.log" &
slurmd -D -N node 2>"$state/node.log" &
for _ in $(seq 30); do sinfo --noheader --format=%T | grep -qx idle && break || sleep 1; done
sinfo --noheader --format=%T | grep -qx idle || { tail "$state"/*.log >&2; exit 1; }

npx vitest run --project interop slurm
