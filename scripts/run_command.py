from wavematch.workflow.jobs.running import job_for_runs, prepare

prepare(dask=True)

from wavematch.workflow.steps.run_command import run_command

run = snakemake.wildcards.run
with job_for_runs(snakemake.log[0], snakemake.wildcards.wave) as (config, wave):
    run_command(config, wave, run, snakemake.threads, snakemake.resources.job_number)
