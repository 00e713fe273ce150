# Grid Engine: wavematch run DIR --profile sge
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
max-status-checks-per-second: 1
jobs: 100             # in the queue at once
local-cores: 2        # for the small steps, which stay on this machine
rerun-incomplete: true
keep-going: true      # one lost job holds back no other run
latency-wait: 60      # seconds for a file to show on a shared file system
set-threads:
  implausibility: 4

# For every job. simulator.resources in the study's config sets them for the runs alone.
# default-resources:
#   queue: short
#   account: my_project
#   parallel_environment: smp
