from wavematch.workflow.jobs.running import job, prepare

prepare()

from wavematch.workflow.steps.calibrate import calibrate

with job(snakemake.log[0], "calibrate", snakemake.wildcards.wave) as launch:
    calibrate(launch.config, int(snakemake.wildcards.wave))
