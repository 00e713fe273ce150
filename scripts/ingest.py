from wavematch.steps.job import job, may_join_files, prepare

prepare(dask=may_join_files(snakemake.config))

from wavematch.steps.ingest import ingest

with job(snakemake.log[0], snakemake.config) as config:
    ingest(config, int(snakemake.wildcards.wave), snakemake.wildcards.field)
