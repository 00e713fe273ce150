from wavematch.workflow.jobs.running import job, may_join_files, prepare

prepare(dask=may_join_files(snakemake.config))

from wavematch.workflow.steps.collect import collect

with job(snakemake.log[0], "collect", snakemake.wildcards.wave) as launch:
    collect(launch.config, int(snakemake.wildcards.wave), launch.config.simulator.settle)
