"""The workflow as Snakemake's users take one up: linted, as a module, and with conda."""

import json
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from studies import CHECKOUT, command, execute, make_study, snakemake, summary

from wavematch import bundle
from wavematch.common.errors import MachineFault
from wavematch.inputs.formats.units import conversion
from wavematch.inputs.settings.loading import load_config
from wavematch.workflow.environments import conda_environment
from wavematch.workflow.jobs.launch import Launch

AS_A_MODULE = """
configfile: "config/all.yaml"

module tuning:
    snakefile: {snakefile!r}
    config: config["tuning"]
    {more}

use rule * from tuning as tuning_*

rule mine:
    default_target: True
    input: rules.tuning_all.input
    output: "mine.txt"
    params: waves=config["tuning"].get("waves", "as it was given")
    shell: "echo {{params.waves}} > {{output}}"
"""


def as_a_module(folder, more=""):
    make_study(folder, {"report": False})
    own = folder / "config/config.yaml"
    lines = [each for each in own.read_text().splitlines() if not each.startswith("waves")]
    (folder / "config/all.yaml").write_text("\n  ".join(["tuning:", *lines]))
    own.unlink()
    snakefile = str(CHECKOUT / "workflow/Snakefile")
    (folder / "Snakefile").write_text(AS_A_MODULE.format(snakefile=snakefile, more=more))
    return [sys.executable, "-m", "snakemake", "--cores", "2"]


def test_snakemake_s_linter_finds_nothing(tmp_path):
    assert "good condition" in snakemake(CHECKOUT, "--directory", make_study(tmp_path), "--lint")


@pytest.mark.slow
def test_a_module_takes_the_config_that_it_is_given(tmp_path):
    execute(as_a_module(tmp_path), cwd=tmp_path)
    assert summary(tmp_path)["status"] == "complete"
    assert (tmp_path / "mine.txt").read_text() == "as it was given\n"


def test_a_module_s_prefix_is_refused(tmp_path):
    said = execute(as_a_module(tmp_path, 'prefix: "other"'), cwd=tmp_path, status=1)
    assert "Remove its `prefix`" in said


def test_the_jobs_environment_has_this_wavematch_and_these_versions(here):
    conda_environment.cache_clear()
    needs = json.loads(Path(conda_environment()).read_text())["dependencies"][-1]["pip"]
    assert f"numpy=={version('numpy')}" in needs and "pytest" not in str(needs)
    assert needs[-1] == f"--editable {CHECKOUT.as_uri()}"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("conda"), reason="needs conda")
def test_with_conda_the_runs_are_made_in_its_environment(tmp_path):
    folder = make_study(tmp_path, {"report": False})
    with (folder / "model.py").open("a") as model:
        model.write("\nimport sys; open('prefix.txt', 'w').write(sys.prefix)\n")
    (folder / "prefix.txt").touch()
    bundle.add_workflow(folder)
    snakemake(folder, "--sdm", "conda")
    assert summary(folder)["status"] == "complete"
    assert ".snakemake/conda" in (folder / "prefix.txt").read_text()


@pytest.mark.parametrize("part", ["basis.smk", "step.py", ".js"])
def test_a_launch_s_record_follows_the_rules_and_the_templates(here, monkeypatch, part):
    config = load_config([make_study(here) / "config/config.yaml"])
    before = Launch.of(config).code
    monkeypatch.setattr(
        "wavematch.workflow.jobs.launch.checksum",
        lambda path, real=sys.modules[Launch.__module__].checksum: (
            real(path) * (1 + path.name.endswith(part))
        ),
    )
    assert Launch.of(config).code != before


def test_on_windows_the_workflow_says_what_to_do(tmp_path, monkeypatch):
    folder = make_study(tmp_path)
    monkeypatch.setattr(
        "wavematch.workflow.environments.sys", type("sys", (), {"platform": "win32"})
    )
    answer = command("run", folder)
    assert answer.exit_code == 1 and "under WSL" in answer.output


def test_without_cf_units_a_conversion_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cf_units", None)
    assert conversion("x", "m/s", "m s-1") == (1, 0)
    with pytest.raises(MachineFault, match="conda install"):
        conversion("x", "furlong", "rod")
