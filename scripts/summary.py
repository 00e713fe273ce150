from wavematch.jobs.running import job, prepare

prepare()

from wavematch.steps.summary import summary

with job(snakemake.log[0], "summary") as launch:
    summary(launch.config)
