from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.summary import verdicts

with job(snakemake.log[0], snakemake.config) as config:
    verdicts(config, int(snakemake.wildcards.wave))
