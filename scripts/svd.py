from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.svd import svd

with job(snakemake.log[0], snakemake.config) as config:
    svd(config, int(snakemake.wildcards.wave), snakemake.wildcards.field)
