# Making runs, and reading them in.
#
# Snakemake deletes a job's outputs before it runs the job again. So the runs are kept in
# results/runs, which no rule declares, and these rules' outputs are only receipts.

import math

from wavematch.config.fields import Reading
from wavematch.runs import archive, states

SIMULATOR = study.simulator


def receipts(wave):
    if wave in study.existing_runs or SIMULATOR.manual:
        return []
    if SIMULATOR.command:
        return [in_wave(f"receipts/{run}.json", wave) for run in plan.run_ids(study, wave)]
    return [in_wave(f"batch_{k + 1}.json", wave) for k in range(plan.batch_count(study, wave))]


def minutes(default, runs=1):
    """Enough for every attempt, so that it is wavematch that stops a run and records why."""
    if SIMULATOR.time_limit is None:
        return default
    return math.ceil(runs * (1 + SIMULATOR.retries) * SIMULATOR.time_limit + 15)


def if_due(request, otherwise):
    """A job that will only write a receipt should not queue for the model's resources."""

    def choose(wildcards):
        wave, run = int(wildcards.wave), wildcards.run
        due = states.is_due(study, wave, run) and run not in archive.exclusions(wave)
        return request if due else otherwise

    return choose


# These make a job large. Others, such as an account, say where it may go, and are always needed.
SIZES = ("mpi", "tasks", "tasks_per_node", "nodes", "gpu", "gres")
MORE_IF_DUE = {k: if_due(v, None) if k in SIZES else v for k, v in SIMULATOR.resources.items()}


def what_is_collected(wildcards):
    wave = int(wildcards.wave)
    existing = study.existing_runs.get(wave)
    return states.looked_for(study, wave) | {
        "existing": existing and existing.output,
        "by_hand": [SIMULATOR.manual, SIMULATOR.done_file, SIMULATOR.parameter_names],
        "needed": [study.max_failed_share, study.fewest_runs, study.stands_alone(wave)],
    }


def collected(wildcards):
    return ancient(checkpoints.collect.get(wave=wildcards.wave).output.runs)


def reading(wildcards):
    found = {key: config["fields"][wildcards.field][key] for key in Reading.model_fields}
    if sample_files(wildcards):
        found["variability"] = variability(wildcards).model_dump(include={"samples", "along"})
    return found


def variability(wildcards):
    return study.variability(wildcards.field, int(wildcards.wave))


def sample_files(wildcards):
    return list(found.files.values()) if (found := variability(wildcards)) else []


def observed_files(wildcards):
    return [*study.fields[wildcards.field].inputs.values(), *sample_files(wildcards)]


def outputs_digest(wildcards):
    """runs.json is written anew for many reasons. This changes only if the runs in use do."""
    listed = optional_json(layout.in_wave(wildcards.wave, "runs.json"))
    return listed and listed["digest"]


rule simulate:
    input:
        design=in_wave("design.csv"),
    output:
        receipt=in_wave("batch_{batch}.json"),
    log:
        log_file("simulate_{batch}"),
    threads: SIMULATOR.threads
    resources:
        **SIMULATOR.resources,
        mem_mb=SIMULATOR.mem_mb,
        runtime=minutes(240, SIMULATOR.batch_size),
    params:
        batches=lambda wildcards: plan.batch_count(study, int(wildcards.wave)),
    script:
        "../../scripts/simulate.py"


rule run_command:
    input:
        design=ancient(in_wave("design.csv")),
    output:
        receipt=in_wave("receipts/{run}.json"),
    log:
        log_file("runs/{run}"),
    threads: if_due(SIMULATOR.threads, 1)
    resources:
        **MORE_IF_DUE,
        mem_mb=if_due(SIMULATOR.mem_mb, 2000),
        runtime=if_due(minutes(24 * 60), 15),
    script:
        "../../scripts/run_command.py"


checkpoint collect:
    input:
        design=in_wave("design.csv"),
        receipts=lambda wildcards: receipts(int(wildcards.wave)),
    output:
        runs=in_wave("runs.json"),
    log:
        log_file("collect"),
    localrule: SIMULATOR.manual and not study.existing_runs
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        settings=what_is_collected,
    script:
        "../../scripts/collect.py"


rule ingest:
    input:
        runs=collected,
        observed=lambda wildcards: plain_files(observed_files(wildcards)),
        # It is newer than the results that were saved with it, and so has them redone once.
        saved=[layout.SAVED] if layout.SAVED.exists() else [],
    output:
        ensemble=in_field("ensemble.nc"),
    log:
        log_file("{field}/ingest"),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        settings=reading,
        outputs=outputs_digest,
        stores=lambda wildcards: store_stamps(observed_files(wildcards)),
    script:
        "../../scripts/ingest.py"
