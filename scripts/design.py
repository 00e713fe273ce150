from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.design import design

with job(snakemake.log[0], "design", snakemake.wildcards.wave) as launch:
    design(launch.config, int(snakemake.wildcards.wave))
