from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.discrepancy import discrepancy

with job(snakemake.log[0], "discrepancy", snakemake.wildcards.wave) as launch:
    discrepancy(launch.config, int(snakemake.wildcards.wave))
