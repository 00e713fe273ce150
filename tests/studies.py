"""A small study with a known answer, and ways to run it as a user would."""

import html
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from click.testing import CliRunner
from ruamel.yaml import YAML

from wavematch.cli import main
from wavematch.runs import plan
from wavematch.storage.files import read_json
from wavematch.workflow.steps.collect import collect
from wavematch.workflow.steps.design import design as design_step
from wavematch.workflow.steps.run_command import run_command as run_one

CHECKOUT = Path(__file__).resolve().parents[1]
TRUTH = {"slope": 1.2, "rate": 0.5}
TIMES = np.linspace(0, 3, 13)

# It logs each call. It fails on a steep slope while `broken` exists, and waits while `hold` does.
MODEL = """
import os, pathlib, time
import numpy as np, xarray as xr

def run(p):
    calls = pathlib.Path("calls.txt")
    if pathlib.Path("broken").exists() and p["slope"] > 1.5:
        raise FloatingPointError("the solver blew up")
    while pathlib.Path("hold").exists() and calls.exists() and calls.read_text().count("\\n") >= 4:
        pathlib.Path("holding").touch()
        time.sleep(0.05)
    with calls.open("a") as file:
        print(os.getpid(), p["slope"], p["rate"], file=file)
    os.chdir("config")
    t = np.linspace(0, 3, 13)
    series = p["slope"] * t + np.exp(-p["rate"] * t) + p.get("offset", 0)
    outputs = {"series": ("t", series, {"units": "m"}), "flat": ("t", 0 * t + 0.1)}
    return xr.Dataset(outputs | {"total": series.sum()}, coords={"t": t})
"""


# The same as a command, which writes a table. A file named after a run in faults/ spoils it.
SCRIPT = r"""#!/bin/sh
study=$(dirname "$0")
echo "$1" >> "$study/calls.txt"
fault=$(cat "$study/faults/$1" 2>/dev/null)
case $fault in
crash) echo "Error: the solver blew up" >&2; exit 3 ;;
once) rm "$study/faults/$1"; kill -SEGV $$ ;;
hang) sleep 100 ;;
silent) exit 0 ;;
hold) while [ -e "$study/faults/$1" ]; do sleep 0.1; done ;;
esac
awk -v fault="$fault" -v pause="${PAUSE:-0}" -F '[:,]' '
/slope/ { slope = $2 }
/rate/ { rate = $2 }
END {
    print "t,series"
    for (k = 0; k <= (fault == "short" ? 8 : 12); k++) {
        if (fault == "nan") print k / 4 ",NaN"
        else printf "%g,%.17g\n", k / 4, slope * k / 4 + exp(-rate * k / 4)
        if (k == 6) system("sleep " pause)
    }
}' "$2" > "$3"
"""
COMMAND = {"command": "./model.sh {run} {parameter_file} {output}", "output": "series.csv"}

# That command, after some steps that each leave a restart file. A file named after a run in
# pauses/ has a step's seconds, their number, and any seconds to wait between them.
LEGS = r"""#!/bin/sh
set -e
study=$(dirname "$0") how=$1 step=0
shift
[ "$how" = start ] || step=$(cat restart)
echo "$1 $how $step" >> "$study/legs.txt"
set -- "$@" $(cat "$study/pauses/$1" 2>/dev/null || echo "${STEPS:-0 1}")
while [ "$step" -lt "$5" ]; do
    sleep "$4"
    echo $((step = step + 1)) > next
    mv next restart
    [ "$step" = "$5" ] || sleep "${6:-0}"
done
exec "$study/model.sh" "$1" "$2" "$3"
"""
RESUMING = {
    "command": "./legs.sh start {run} {parameter_file} {output}",
    "resume": "./legs.sh resume {run} {parameter_file} {output}",
    "restart_files": "restart",
    "output": "series.csv",
}


def series(slope, rate):
    return np.multiply.outer(slope, TIMES) + np.exp(-np.multiply.outer(rate, TIMES))


def small_config():
    return {
        "runs_per_wave": 12,
        "parameters": {
            "slope": {"min": 0, "max": 2},
            "rate": {"min": 0.1, "max": 5, "scale": "log"},
        },
        "simulator": {"python": "model:run", "batch_size": 6},
        "fields": {"series": {"observed": "observed.csv", "observation_error": {"sd": 0.1}}},
        "nroy": {"samples": 50_000},
        "report": False,
    }


def make_study(folder, changes=None):
    folder.mkdir(exist_ok=True)
    (folder / "config").mkdir()
    (folder / "model.py").write_text(MODEL)
    observed = pd.DataFrame({"t": TIMES, "series": series(**TRUTH), "flat": 0.15})
    observed.to_csv(folder / "observed.csv", index=False)
    YAML().dump(small_config(), folder / "config/config.yaml")
    edit(folder, changes or {})
    return folder


def command_study(folder, changes=None, **faults):
    make_study(folder, {"simulator": dict(COMMAND), "runs_per_wave": 6} | (changes or {}))
    for name, text in (("model.sh", SCRIPT), ("legs.sh", LEGS)):
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    (folder / "pauses").mkdir()
    (folder / "faults").mkdir()
    for run, fault in faults.items():
        (folder / "faults" / run).write_text(fault)
    return folder


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def assert_paired(folder, wave):
    """Each run in the ensemble is the model's output at the parameters of its id."""
    output = xr.load_dataset(folder / f"results/wave_{wave}/series/ensemble.nc")["output"]
    table = design(folder, wave).set_index("run").loc[output["run"].values]
    expected = series(table["slope"].to_numpy(), table["rate"].to_numpy())
    np.testing.assert_allclose(output, expected, rtol=1e-13)


def hand_in(folder, design, name="runs.nc"):
    """Make a design's runs outside wavematch, and stack them in reverse order."""
    outputs = series(design["slope"].to_numpy(), design["rate"].to_numpy())
    stacked = xr.Dataset(
        {"series": (("run", "t"), outputs)}, {"run": design["run"].tolist(), "t": TIMES}
    )
    stacked.isel(run=slice(None, None, -1)).to_netcdf(folder / name)


def example(name, folder, data=None):
    assert command("init", folder, "--example", name).exit_code == 0
    if data:
        shutil.copytree(data / name, folder / "data", copy_function=shutil.copyfile)
        (folder / "data").chmod(0o755)
    return folder


def edit(folder, changes):
    """Set dotted keys in a study's config. None removes a key."""
    path, yaml = folder / "config/config.yaml", YAML(typ="safe", pure=True)
    yaml.representer.sort_base_mapping_type_on_output = False
    config = json.loads(json.dumps(yaml.load(path)))
    for key, value in changes.items():
        *parents, last = key.split(".")
        section = config
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
        if value is None:
            del section[last]
    yaml.dump(config, path)


def command(*arguments):
    """A subcommand other than `run`, in this process."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run_command(folder, *options, cores=2):
    return [sys.executable, "-m", "wavematch", "run", str(folder), "--cores", str(cores), *options]


def execute(arguments, cwd=None, status=0):
    result = subprocess.run(
        arguments, cwd=cwd, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=500
    )
    assert result.returncode == status, result.stdout
    assert "Traceback" not in result.stdout, result.stdout
    return result.stdout


def run(folder, *options, cores=2, status=0):
    """With Snakemake's log, which shows the jobs that ran."""
    return execute(run_command(folder, "--full-log", *options, cores=cores), status=status)


def snakemake(folder, *options, cores=2, status=0):
    return execute(
        [sys.executable, "-m", "snakemake", "--cores", str(cores), *options], folder, status
    )


def wave_1(folder):
    """The jobs up to the list of runs, in this process."""
    config = plan.open_study()
    design_step(config, 1)
    for each in plan.run_ids(config, 1) if config.simulator.command else ():
        run_one(config, 1, each, 1)
    collect(config, 1, config.simulator.settle)
    return read_json(folder / "results/wave_1/runs.json")


def jobs(output):
    """The jobs that a run started, by the names of their logs."""
    return set(re.findall(r"log: results/logs/(\S+)\.log", output))


def summary(folder):
    return json.loads((folder / "results/summary.json").read_text())


def page(folder):
    """The report's words. Every figure in it has been drawn."""
    content = (folder / "results/report.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in content, (folder / "results/logs/report.log").read_text()
    return html.unescape(re.sub("<[^>]*>", "", content))


def findings(folder, wave):
    """A wave's findings, as text by kind."""
    return {each["kind"]: each["text"] for each in summary(folder)["waves"][wave - 1]["findings"]}


def design(folder, wave):
    table = pd.read_csv(folder / f"results/wave_{wave}/design.csv", dtype=str)
    return table.astype(dict.fromkeys(table.columns[1:], float))


def calls(folder):
    path = folder / "calls.txt"
    return path.read_text().splitlines() if path.exists() else []


def legs(folder, run):
    """How each of a run's jobs began, and at which step."""
    lines = (folder / "legs.txt").read_text().splitlines()
    return [line.removeprefix(f"{run} ") for line in lines if line.startswith(run)]


def archive(folder):
    """Every stored design and run, with the time at which it was written."""
    files = filter(Path.is_file, (folder / "results/runs").rglob("[!.]*"))
    files = [path for path in files if path.parent.name != ".locks"]
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}


def assert_same_results(match, study):
    """Every figure of every wave, and the NROY samples, bit for bit. Only words may differ."""

    def figures(each):
        waves = each.summary["waves"]
        for wave in waves:
            wave["findings"] = [finding["kind"] for finding in wave["findings"]]
            for field in wave["fields"].values():
                for path in ("mask", "picture"):
                    field.get("structural_error", {}).pop(path, None)
        return waves

    assert figures(match) == figures(study)
    for wave in range(1, len(figures(study)) + 1):
        sample = study.nroy_sample(wave)
        pd.testing.assert_frame_equal(match.nroy_sample(wave), sample, check_exact=True)
    xr.testing.assert_allclose(match.predict(sample[:5]), study.predict(sample[:5]), 1e-10, 1e-10)
