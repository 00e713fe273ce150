from wavematch.workflow.jobs.running import job, may_join_files, prepare

prepare(dask=may_join_files(snakemake.config))

from wavematch.workflow.steps.projections import projections

with job(snakemake.log[0], "projections", snakemake.wildcards.wave) as launch:
    projections(launch.config, int(snakemake.wildcards.wave))
