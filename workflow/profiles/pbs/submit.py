#!/usr/bin/env python3
"""Submit one of Snakemake's jobs to PBS. Edit this if your site names things otherwise."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

*own_options, script = sys.argv[1:]
job = json.loads(re.findall(r"# properties = (.*)", Path(script).read_text("utf-8"))[0])
needs = job["resources"]

nodes, gpus = needs.get("nodes"), int(needs.get("gpu", 0))
ranks = needs.get("tasks", 1)
if nodes and "tasks_per_node" in needs:
    ranks = nodes * needs["tasks_per_node"]
# Each MPI rank is a chunk of its own, unless several are to share a node or a GPU.
chunks = nodes or math.gcd(ranks, gpus)
select = f"select={chunks}:ncpus={math.ceil(job['threads'] / chunks)}"
select += f":mem={math.ceil(needs.get('mem_mb', 1000) / chunks)}mb"
select += f":mpiprocs={math.ceil(ranks / chunks)}" if ranks > chunks else ""
select += f":ngpus={math.ceil(gpus / chunks)}" if gpus else ""
hours, minutes = divmod(int(needs.get("runtime", 60)), 60)

command = ["qsub", "-V", "-N", f"wm_{job['rule']}", "-j", "oe", "-o", "results/logs/"]
for key, flag in {"queue": "-q", "account": "-A", "project": "-P"}.items():
    command += [flag, str(needs[key])] if key in needs else []
command += ["-l", "place=scatter"] if nodes else []
command += ["-l", select, "-l", f"walltime={hours}:{minutes:02d}:00"]
sys.exit(subprocess.call([*command, *own_options, script]))
