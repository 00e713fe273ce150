import json
import os
import re
import subprocess
import sys
from importlib.metadata import version

import pytest
from studies import CHECKOUT, command, example, execute, make_study, snakemake

from wavematch.bundle import PROFILES
from wavematch.config.schema import Config
from wavematch.workflow.driving import profiles


def test_init_overwrites_nothing(tmp_path):
    config = example("idealised", tmp_path) / "config/config.yaml"
    config.write_text("mine")
    assert command("init", tmp_path).exit_code == 1
    assert config.read_text() == "mine"


def test_a_profile_is_the_users_before_it_is_wavematchs(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "user"))
    assert profiles.find("slurm", tmp_path) == str(PROFILES / "slurm")
    assert profiles.find("slurm", study := example("python", tmp_path / "a")) == "profiles/slurm"
    assert os.access(study / "profiles/pbs/status.sh", os.X_OK)
    (own := tmp_path / "user/snakemake/slurm").mkdir(parents=True)
    (own / "config.yaml").write_text("executor: slurm")
    assert profiles.find("slurm", study) == str(own)
    assert (profiles.limits_jobs("slurm", study), profiles.limits_jobs("pbs", study)) == (
        False,
        True,
    )


def test_a_configfile_is_not_merged_with_the_examples(tmp_path):
    folder = example(
        "idealised",
        make_study(tmp_path / "study", {"simulator.batch_size": 4}).rename(tmp_path / "own").parent,
    )
    for name in ("observed.csv", "model.py"):
        (tmp_path / "own" / name).rename(folder / name)
    output = snakemake(folder, "--dry-run", "--configfile", "own/config/config.yaml")
    assert set(re.findall(r"batch=(\w+)", output)) == {"1", "2", "3"}


def test_reading_the_snakefile_imports_no_array_library(tmp_path):
    folder = example("idealised", tmp_path)

    def imports(option):
        output = execute([sys.executable, "-X", "importtime", "-m", "snakemake", option], folder)
        return set(re.findall(r"\| +(\w+)$", output, flags=re.MULTILINE))

    imported = imports("--list-rules") - imports("--version")
    assert "wavematch" in imported
    assert not imported & {"xarray", "pandas", "scipy", "sklearn", "dask"}


def test_every_rule_has_a_log_threads_and_resources():
    text = "".join(path.read_text() for path in (CHECKOUT / "workflow/rules").glob("*.smk"))
    rules = re.findall(r"^ *(?:rule|checkpoint) ?\w*:\n(?:    .*\n)+", text, flags=re.MULTILINE)
    scripts = {re.search(r"scripts/(\w+\.py)", rule)[1] for rule in rules}
    assert scripts == {path.name for path in (CHECKOUT / "scripts").glob("*.py")}
    for rule in rules:
        needs = ["**its_requests"] if "**its_requests" in rule else ["mem_mb=", "runtime="]
        assert all(key in rule for key in ("log:", "conda:", "threads:", *needs)), rule


def test_a_job_that_hides_dask_is_as_if_it_were_not_installed(tmp_path):
    code = """
from wavematch.workflow.jobs.running import prepare
prepare()
import importlib.metadata, importlib.util, sys, xarray
xarray.Dataset({"v": ("run", [1.0])}, {"run": ["a"]}).to_netcdf("a.nc")
print(xarray.load_dataset("a.nc")["run"].item(), importlib.util.find_spec("dask"))
print({"dask", "distributed"} & set(sys.modules), importlib.metadata.metadata("dask")["Name"])
"""
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said.split() == ["a", "None", "set()", "dask"]


def test_the_schema_file_is_current():
    folder = CHECKOUT / "workflow/schemas"
    current = json.loads(subprocess.check_output([sys.executable, folder / "generate.py"]))
    assert json.loads((folder / "config.schema.json").read_text()) == current, "run `make schema`"
    assert current["$defs"]["Simulator"]["properties"]["manual"]["description"]


def test_the_manual_names_every_config_key():
    pages = ["configuration", "parameters", "targets", "runs", "files", "errors", "variability"]
    pages += ["clusters", "long_runs", "calibration", "tables", "grids", "reductions"]
    manual = "".join((CHECKOUT / f"docs/{page}.md").read_text() for page in pages)
    schema = Config.model_json_schema()
    keys = {key for part in [schema, *schema["$defs"].values()] for key in part["properties"]}
    assert {key for key in keys if not re.search(rf"[`.{{ ]{key}[`:.]", manual)} == set()


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (None, "Put it in the study's folder"),
        ("import no_such_package", "'no_such_package'). Install what it needs"),
        ("1 / 0", "division by zero). Mend that"),
    ],
)
def test_a_model_that_cannot_be_imported_gets_the_remedy_for_its_cause(tmp_path, text, remedy):
    folder = make_study(tmp_path, {"simulator.python": "unready:run"})
    if text:
        (folder / "unready.py").write_text(text)
    assert remedy in command("check", folder).output


def test_the_version_is_the_packages():
    assert command("--version").output.split()[-1] == version("wavematch")


def test_the_manual_explains_every_finding():
    source = "".join(
        p.read_text() for p in (CHECKOUT / "src/wavematch/engine/findings").glob("*.py")
    )
    kinds = set(re.findall(r'(?:yield|return) \(?\s*"([a-z_]+)",', source))
    manual = (CHECKOUT / "docs/results.md").read_text().split("## Findings")[1].split("\n## ")[0]
    assert kinds == set(re.findall(r"^\| `(\w+)` \|", manual, re.M)) - {"kind"}
