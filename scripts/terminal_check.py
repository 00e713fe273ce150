from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.basis import terminal_check

wave, field = snakemake.wildcards.wave, snakemake.wildcards.field
with job(snakemake.log[0], "terminal_check", wave, field) as launch:
    terminal_check(launch.config, int(wave), field)
