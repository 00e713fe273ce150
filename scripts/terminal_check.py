from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.basis import terminal_check

with job(snakemake.log[0], snakemake.config) as config:
    terminal_check(config, int(snakemake.wildcards.wave), snakemake.wildcards.field)
