from wavematch.workflow.jobs.running import job, may_join_files, prepare

prepare(dask=may_join_files(snakemake.config))

from wavematch.workflow.steps.ingest import ingest

wave, field = snakemake.wildcards.wave, snakemake.wildcards.field
with job(snakemake.log[0], "ingest", wave, field) as launch:
    ingest(launch.config, int(wave), field)
