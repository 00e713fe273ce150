# Designs, runs, and reading them in.
#
# Snakemake deletes a job's outputs before it runs the job again. So the design and the runs are kept
# in results/runs, which no rule declares, and these rules' outputs are only copies and receipts.

from wavematch.simulators import archive


def waves_with(given_design):
    """A wildcard pattern for the waves whose design is the user's, or for the others."""
    waves = [str(wave) for wave in WAVES if bool(study.given_design(wave)) == given_design]
    return "|".join(waves) or "(?!)"


def drawn_from(name, last_only=False):
    """Earlier waves' files. A frozen design waits for them, but is not redone when they change."""

    def files(wildcards):
        earlier = [in_wave(name, wave) for wave in so_far(wildcards)[:-1]]
        paths = earlier[-1:] if last_only else earlier
        return ancient(paths) if archive.frozen_design(int(wildcards.wave)) else paths

    return files


def receipts(wave):
    count = 0 if wave in study.existing_runs else plan.batch_count(study, wave)
    return [in_wave(f"batch_{batch + 1}.json", wave) for batch in range(count)]


def stacked_output(wildcards):
    existing = study.existing_runs.get(int(wildcards.wave))
    return [existing.output] if existing else []


rule design:
    input:
        nroy=drawn_from("nroy.nc", last_only=True),
        earlier=drawn_from("design.csv"),
    output:
        table=in_wave("design.csv"),
        about=in_wave("design.json"),
    log:
        log_file("design"),
    wildcard_constraints:
        wave=waves_with(given_design=False),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda wildcards: plan.draw_settings(study, int(wildcards.wave)),
    script:
        "../../scripts/design.py"


rule adopt_design:
    input:
        table=lambda wildcards: study.given_design(int(wildcards.wave)),
    output:
        table=in_wave("design.csv"),
        about=in_wave("design.json"),
    log:
        log_file("adopt_design"),
    wildcard_constraints:
        wave=waves_with(given_design=True),
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        names=list(study.parameters),
        id_column=lambda wildcards: study.existing_runs[int(wildcards.wave)].id_column,
    script:
        "../../scripts/adopt_design.py"


rule simulate:
    input:
        design=in_wave("design.csv"),
    output:
        receipt=in_wave("batch_{batch}.json"),
    log:
        log_file("simulate_{batch}"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        batches=lambda wildcards: plan.batch_count(study, int(wildcards.wave)),
    script:
        "../../scripts/simulate.py"


rule ingest:
    input:
        design=in_wave("design.csv"),
        receipts=lambda wildcards: receipts(int(wildcards.wave)),
        stacked=stacked_output,
        observed=lambda wildcards: study.fields[wildcards.field].observed.file or [],
    output:
        ensemble=in_field("ensemble.nc"),
    log:
        log_file("{field}/ingest"),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        settings=field_settings("variable", "observed", "rename"),
    script:
        "../../scripts/ingest.py"
