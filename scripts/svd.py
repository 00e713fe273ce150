from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.svd import svd

wave, field = snakemake.wildcards.wave, snakemake.wildcards.field
with job(snakemake.log[0], "svd", wave, field) as launch:
    svd(launch.config, int(wave), field)
