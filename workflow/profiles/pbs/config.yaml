# PBS Professional and OpenPBS: wavematch run DIR --profile pbs
executor: cluster-generic
# Add your queue and account here, as -q and -A.
cluster-generic-submit-cmd: >-
  qsub -V -N wm_{rule} -j oe -o results/logs/
  -l select={resources.tasks}:ncpus=$((({threads} - 1) / {resources.tasks} + 1)):mem=$(({resources.mem_mb} / {resources.tasks}))mb
  -l walltime=$(({resources.runtime} / 60)):$(({resources.runtime} % 60)):00
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
max-status-checks-per-second: 1
jobs: 100             # in the queue at once
local-cores: 2        # for the small steps, which stay on this machine
rerun-incomplete: true
keep-going: true      # one lost job holds back no other run
latency-wait: 60      # seconds for a file to show on a shared file system
default-resources:
  tasks: 1            # each MPI rank is a chunk of its own
set-threads:
  implausibility: 4
