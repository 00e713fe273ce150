from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.emulators import emulators

with job(snakemake.log[0], snakemake.config) as config:
    emulators(config, int(snakemake.wildcards.wave), snakemake.wildcards.field)
