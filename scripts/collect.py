from wavematch.steps.job import job, may_join_files, prepare

prepare(dask=may_join_files(snakemake.config))

from wavematch.steps.collect import collect

with job(snakemake.log[0], snakemake.config) as config:
    collect(config, int(snakemake.wildcards.wave), config.simulator.settle)
