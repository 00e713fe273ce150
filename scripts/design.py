from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.design import design

with job(snakemake.log[0], snakemake.config) as config:
    design(config, int(snakemake.wildcards.wave))
