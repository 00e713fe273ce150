from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.basis import rotation

with job(snakemake.log[0], snakemake.config) as config:
    rotation(config, int(snakemake.wildcards.wave), snakemake.wildcards.field)
