from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.basis import rotation

wave, field = snakemake.wildcards.wave, snakemake.wildcards.field
with job(snakemake.log[0], "rotation", wave, field) as launch:
    rotation(launch.config, int(wave), field)
