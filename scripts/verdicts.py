from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.summary import verdicts

with job(snakemake.log[0], "verdicts", snakemake.wildcards.wave) as launch:
    verdicts(launch.config, int(snakemake.wildcards.wave))
