#!/usr/bin/env python3
"""Submit one of Snakemake's jobs to Grid Engine. Edit this if your site names things otherwise."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

*own_options, script = sys.argv[1:]
job = json.loads(re.findall(r"# properties = (.*)", Path(script).read_text("utf-8"))[0])
needs = job["resources"]
slots = job["threads"]


def parallel_environment() -> str:
    if "parallel_environment" in needs:
        return str(needs["parallel_environment"])
    if not shutil.which("qconf"):
        return "smp"
    offered = subprocess.run(["qconf", "-spl"], capture_output=True, text=True).stdout.split()
    if offered and "smp" not in offered:
        sys.exit(
            f"This job needs {slots} slots, and the parallel environments here are "
            f"{', '.join(offered)}. Name one as `parallel_environment`, under default-resources "
            "in profiles/sge/config.yaml or, for the runs alone, under simulator.resources."
        )
    return "smp"


command = ["qsub", "-terse", "-V", "-cwd", "-S", "/bin/sh", "-N", f"wm_{job['rule']}"]
command += ["-j", "y", "-o", "results/logs/"]
for key, flag in {"queue": "-q", "account": "-A", "project": "-P"}.items():
    command += [flag, str(needs[key])] if key in needs else []
command += ["-l", f"gpu={needs['gpu']}"] if needs.get("gpu") else []
command += ["-pe", parallel_environment(), str(slots)] if slots > 1 else []
# h_vmem is for each slot, and counts address space, of which Python's libraries reserve about 2 GB.
command += ["-l", f"h_vmem={needs.get('mem_mb', 1000) // slots + 2000}M"]
command += ["-l", f"h_rt={60 * int(needs.get('runtime', 60))}"]
sys.exit(subprocess.call([*command, *own_options, script]))
