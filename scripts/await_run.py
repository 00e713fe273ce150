from wavematch.workflow.jobs.running import job_for_runs, prepare

prepare(dask=True)

from wavematch.workflow.steps.run_command import await_run

with job_for_runs(snakemake.log[0], snakemake.wildcards.wave) as (config, wave):
    await_run(config, wave, snakemake.wildcards.run)
