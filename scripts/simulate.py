from wavematch.workflow.jobs.running import job_for_runs, prepare

prepare()

from wavematch.workflow.steps.simulate import simulate

with job_for_runs(snakemake.log[0], snakemake.wildcards.wave) as (config, wave):
    simulate(config, wave, int(snakemake.wildcards.batch))
