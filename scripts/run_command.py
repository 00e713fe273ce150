from wavematch.steps.job import job, prepare

prepare(dask=True)

from wavematch.steps.run_command import run_command

with job(snakemake.log[0], snakemake.config) as config:
    run_command(config, int(snakemake.wildcards.wave), snakemake.wildcards.run, snakemake.threads)
