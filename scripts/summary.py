from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.summary import summary

with job(snakemake.log[0], "summary") as launch:
    summary(launch.config)
