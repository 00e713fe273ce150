from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.emulators import emulators

wave, field = snakemake.wildcards.wave, snakemake.wildcards.field
with job(snakemake.log[0], "emulators", wave, field) as launch:
    emulators(launch.config, int(wave), field)
