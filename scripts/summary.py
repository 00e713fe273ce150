from wavematch.steps.job import job, prepare

prepare()

from wavematch.steps.summary import summary

with job(snakemake.log[0], snakemake.config) as config:
    summary(config)
